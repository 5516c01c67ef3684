"""Reading the fields of an ONNX file by their numbers in onnx.proto. The `onnx` package does not fly."""

from collections import defaultdict

from onboard.core.errors import InputError

CORRUPT = "it is not a whole ONNX file"
OTHER = ""  # the name of every field that was not asked for

_NUMBERS = {"ir_version", "version", "size", "type", "integer", "location"}  # the others hold bytes
_VARINT, _SIZED = 0, 2
_FIXED_BYTES = {1: 8, 5: 4}  # by wire type
_MAX_FIELDS = 500_000  # in one file, which bounds the time that reading takes


class Reader:
    """Reads the messages of one file."""

    def __init__(self) -> None:
        self._left = _MAX_FIELDS

    def fields(self, message: bytes | memoryview, names: dict[int, str]) -> dict[str, list]:
        """Each field's values by its name: integers, or views of `message`."""
        data, position = memoryview(message), 0
        fields: dict[str, list] = defaultdict(list)
        while position < len(data):
            self._left -= 1
            if self._left < 0:
                raise InputError(f"its graph is too large: it has over {_MAX_FIELDS:,} fields")
            key, position = _varint(data, position)
            name, wire_type = names.get(key >> 3, OTHER), key & 7
            value: int | memoryview
            if wire_type == _VARINT:
                value, position = _varint(data, position)
            elif wire_type == _SIZED:
                size, start = _varint(data, position)
                value, position = data[start : start + size], start + size
            elif size := _FIXED_BYTES.get(wire_type, 0):
                value, position = data[position : position + size], position + size
            else:
                raise InputError(CORRUPT)
            # Protobuf keeps 32 bits of a key, so a longer one would name a field that is not seen here.
            if position > len(data) or key >> 32 or (name and (name in _NUMBERS) != (wire_type == _VARINT)):
                raise InputError(CORRUPT)
            fields[name].append(value)
        return fields

    def pairs(self, entries: list[memoryview]) -> dict[bytes, bytes]:
        """A list of keys and values, as metadata is."""
        pairs = (self.fields(entry, {1: "key", 2: "value"}) for entry in entries)
        return {b"".join(pair["key"]): b"".join(pair["value"]) for pair in pairs}


def _varint(data: memoryview, position: int) -> tuple[int, int]:
    value = 0
    for index, byte in enumerate(data[position : position + 10]):
        value |= (byte & 0x7F) << 7 * index
        if byte < 0x80:
            return value, position + index + 1
    raise InputError(CORRUPT)
