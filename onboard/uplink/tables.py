"""The beam table and the cache placement as JSON files."""

import msgspec

from onboard.core.errors import InputError
from onboard.core.files import decode_text
from onboard.core.formats import check_format
from onboard.protocol.planning import BeamTable, CacheTable

Table = BeamTable | CacheTable

FORMATS = {"beams": "flare-beam-table/1", "cache": "flare-cache-table/1"}

_TYPES: dict[str, type[Table]] = {"beams": BeamTable, "cache": CacheTable}
_MAX_BYTES = 2 * 2**20  # the largest beam table takes a fifth of this


class _Header(msgspec.Struct):
    format: str


def table_file(kind: str, table: Table) -> bytes:
    return msgspec.json.encode({"format": FORMATS[kind], **msgspec.structs.asdict(table)}) + b"\n"


def read_table(kind: str, data: bytes) -> Table:
    if len(data) > _MAX_BYTES:
        raise InputError(f"it is larger than a table's limit of {_MAX_BYTES >> 20} MiB")
    text = decode_text(data)
    try:
        check_format(msgspec.json.decode(text, type=_Header).format, FORMATS[kind])
        return msgspec.json.decode(text, type=_TYPES[kind], strict=False)  # takes 3.0 and "3" for 3
    except (msgspec.DecodeError, RecursionError) as error:
        raise InputError(f"it is not a {FORMATS[kind]} file: {error}") from None
