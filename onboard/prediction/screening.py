"""Checks on a model's bytes, made before ONNX Runtime sees them.

The runtime would open any file that a tensor names, and run a graph of any cost. The `onnx` package
does not fly, so the few fields needed are read here, by their numbers in onnx.proto.
"""

import re
from collections import defaultdict

import msgspec

from onboard.core.errors import InputError
from onboard.core.formats import check_format
from onboard.prediction.card import FORMAT, IR_VERSION, MAX_MODEL_BYTES, MAX_WIDTH, OPSET, ModelCard, digest
from onboard.prediction.history import PATTERN_SLOTS

_MODEL = {
    1: "ir_version",
    2: "producer",
    3: "producer_version",
    6: "doc",
    7: "graph",
    8: "opset",
    14: "metadata",
}
_GRAPH = {1: "node", 2: "name", 5: "tensor", 10: "doc", 11: "input", 12: "output", 13: "value_info"}
_NODE = {1: "input", 2: "output", 3: "name", 4: "operator", 5: "attribute", 6: "doc"}
_ATTRIBUTE = {1: "name", 2: "float", 3: "integer", 20: "type"}
_TENSOR = {1: "size", 2: "type", 8: "name", 9: "data", 13: "external", 14: "location"}
_OPSET = {1: "domain", 2: "version"}
_PAIR = {1: "key", 2: "value"}
_NUMBERS = {"ir_version", "version", "size", "type", "integer", "location"}

_LAYERS = re.compile(rb"(Gemm (Relu|Tanh) ){1,8}Concat Gather Add MatMul")
_MAX_FIELDS = 256  # in one message
_CORRUPT = "it is not a whole ONNX file"


def screen(data: bytes) -> tuple[ModelCard, str]:
    """The model's card and digest, or `InputError` with the reason to refuse it."""
    if len(data) > MAX_MODEL_BYTES:
        raise InputError(f"it has {len(data):,} bytes, and the limit is {MAX_MODEL_BYTES:,}")
    model = _fields(data, _MODEL, strict=False)
    if len(model["graph"]) != 1 or len(model["ir_version"]) != 1:
        raise InputError(_CORRUPT)
    pairs = [_fields(entry, _PAIR) for entry in model["metadata"]]
    metadata = {b"".join(pair["key"]): b"".join(pair["value"]) for pair in pairs}
    if b"format" not in metadata:
        raise InputError("its metadata names no format: make it with `flare train`")
    check_format(metadata[b"format"].decode(errors="replace"), FORMAT)
    _check_versions(_fields(data, _MODEL))
    _check_graph(_fields(model["graph"][0], _GRAPH))
    checksum = digest(model["graph"][0], metadata.get(b"card", b""))
    if metadata.get(b"sha256") != checksum.encode():
        raise InputError("its checksum is wrong, so it is corrupt or was edited")
    return _card(metadata.get(b"card", b"")), checksum


def _check_versions(model: dict[str, list]) -> None:
    opsets = [_fields(entry, _OPSET) for entry in model["opset"]]
    if model["ir_version"][0] > IR_VERSION or any(
        any(opset["domain"]) or opset["version"] != [OPSET] for opset in opsets
    ):
        raise InputError(f"it must keep to ONNX IR {IR_VERSION} and opset {OPSET}, which every board loads")


def _check_graph(graph: dict[str, list]) -> None:
    for tensor in (_fields(entry, _TENSOR) for entry in graph["tensor"]):
        if tensor["external"] or any(tensor["location"]):
            raise InputError("it keeps weights in an outside file")
        if len(tensor["size"]) > 3 or max(tensor["size"], default=0) > MAX_WIDTH:
            raise InputError(f"it has a layer wider than {MAX_WIDTH}")
    nodes = [_fields(entry, _NODE) for entry in graph["node"]]
    for node in nodes:
        for attribute in node["attribute"]:
            _fields(attribute, _ATTRIBUTE)  # no tensor or subgraph hides there
    operators = b" ".join(b"+".join(node["operator"]) for node in nodes)
    if not _LAYERS.fullmatch(operators) or any(len(node["input"]) > 3 for node in nodes):
        raise InputError(
            f"its operators are not those of {FORMAT}: {operators.decode(errors='replace')!r:.100}"
        )


def _card(text: bytes) -> ModelCard:
    try:
        card = msgspec.json.decode(text, type=ModelCard)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise InputError(f"its metadata is malformed: {error}") from None
    if (
        len(card.errors) != len(card.strides) * card.ages
        or card.features < 2 * card.taps
        or (card.taps - 1) * max(card.strides) >= PATTERN_SLOTS
    ):
        raise InputError("the sizes in its metadata do not fit together")
    return card


def _fields(data: bytes, names: dict[int, str], strict: bool = True) -> dict[str, list]:
    """A protobuf message's values by name. If `strict`, it may have no other field."""
    fields: dict[str, list] = defaultdict(list)
    position = 0
    for _ in range(_MAX_FIELDS):
        if position == len(data):
            return fields
        key, position = _varint(data, position)
        name, wire_type = names.get(key >> 3, ""), key & 7
        value: int | bytes
        if wire_type == 0:
            value, position = _varint(data, position)
        elif wire_type in (2, 5):
            size, start = _varint(data, position) if wire_type == 2 else (4, position)
            value, position = data[start : start + size], start + size
        else:
            break
        if position > len(data) or (name and (name in _NUMBERS) != (wire_type == 0)):
            break
        if strict and not name:
            raise InputError(f"it is corrupt, or uses a part of ONNX that {FORMAT} does not")
        fields[name].append(value)
    raise InputError(_CORRUPT)


def _varint(data: bytes, position: int) -> tuple[int, int]:
    value = 0
    for index, byte in enumerate(data[position : position + 10]):
        value |= (byte & 0x7F) << 7 * index
        if byte < 0x80:
            return value, position + index + 1
    raise InputError(_CORRUPT)
