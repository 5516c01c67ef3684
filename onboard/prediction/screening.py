"""Checks on a model's bytes, made before ONNX Runtime sees them.

The runtime would open any file that a tensor names, and run a graph of any cost. The graph that
`flare train` writes is known to cost little. Any other is foreign, and has yet to pass a trial.
"""

import hashlib
import re
from collections.abc import Iterator
from typing import NamedTuple

import msgspec

from onboard.core.errors import InputError
from onboard.core.formats import check_format
from onboard.prediction.card import (
    FORMAT,
    IR_VERSION,
    MAX_MODEL_BYTES,
    MAX_WIDTH,
    OPSET,
    PATTERN_SLOTS,
    ModelCard,
    digest,
)
from onboard.prediction.protobuf import CORRUPT, OTHER, Reader

# Every way from a model to a node or a tensor. A field that has a message's name holds such a message.
_MESSAGES = {
    "model": {7: "graph", 20: "training", 25: "function"},
    "training": {1: "graph", 2: "graph"},
    "function": {1: "name", 7: "node", 10: "domain", 11: "attribute"},
    "graph": {1: "node", 5: "tensor", 15: "sparse"},
    "node": {4: "operator", 5: "attribute", 7: "domain"},
    "attribute": {5: "tensor", 6: "graph", 10: "tensor", 11: "graph", 22: "sparse", 23: "sparse"},
    "sparse": {1: "tensor", 2: "tensor"},
    "tensor": {13: "external", 14: "location"},
}
_STANDARD_DOMAINS = ("", "ai.onnx", "ai.onnx.ml")
# The runtime has operators of its own here, and would run one in place of a function of the same name.
_RUNTIME_DOMAINS = ("com.microsoft", "com.ms.", "ai.onnx", "org.pytorch.aten")

# All that our own graph has.
_MODEL = {1: "ir_version", 2: "producer", 3: "release", 6: "doc", 7: "graph", 8: "opset", 14: "metadata"}
_GRAPH = {1: "node", 2: "name", 5: "tensor", 10: "doc", 11: "input", 12: "output", 13: "value_info"}
_NODE = {1: "input", 2: "output", 3: "name", 4: "operator", 5: "attribute", 6: "doc"}
_ATTRIBUTE = {1: "name", 2: "float", 3: "integer", 20: "type"}
_TENSOR = {1: "size", 2: "type", 8: "name", 9: "data", 14: "location"}
_OPSET = {1: "domain", 2: "version"}
_LAYERS = re.compile(rb"(Gemm (Relu|Tanh) ){1,8}Concat Gather Add MatMul")
_MAX_OWN_BYTES = 2**20


class Screened(NamedTuple):
    card: ModelCard | None  # a foreign model need not have one
    name: str  # the beginning of its checksum
    own: bool  # whether it is the graph that `flare train` writes


def screen(data: bytes) -> Screened:
    """Raises `InputError` with the reason to refuse the model."""
    if len(data) > MAX_MODEL_BYTES:
        raise InputError(f"it has {len(data):,} bytes, and the limit is {MAX_MODEL_BYTES:,}")
    reader = Reader()
    model = reader.fields(data, _MODEL)
    if len(model["graph"]) != 1 or len(model["ir_version"]) != 1 or not model["opset"]:
        raise InputError(CORRUPT)
    metadata = reader.pairs(model["metadata"])
    if metadata.get(b"format", b"").startswith(b"flare-") or {b"card", b"sha256"} <= metadata.keys():
        check_format(metadata[b"format"].decode(errors="replace") if b"format" in metadata else None, FORMAT)
    else:
        metadata = {}  # it is someone else's
    if outside_files(data):
        raise InputError("it keeps weights in an outside file")
    _check_operators(data)
    checksum = digest(bytes(model["graph"][0]), metadata.get(b"card", b""))
    if metadata.get(b"sha256", checksum.encode()) != checksum.encode():
        raise InputError(
            "its checksum is wrong, so it is corrupt or was edited: "
            "after an edit, remove `sha256` from its metadata"
        )
    card = _card(metadata[b"card"]) if b"card" in metadata else None
    own = card is not None and b"sha256" in metadata and _is_own_graph(data)
    return Screened(card, (checksum if own else hashlib.sha256(data).hexdigest())[:12], own)


def outside_files(data: bytes) -> set[str]:
    """The names of the files in which the model's tensors are kept, wherever those are in its graph."""
    reader = Reader()
    return {
        _text([reader.pairs(tensor["external"]).get(b"location", b"")])
        for tensor in _all_of("tensor", data)
        if tensor["external"] or any(tensor["location"])
    }


def _check_operators(data: bytes) -> None:
    """A node must be a standard operator, or call a function that the model itself defines."""
    functions = {(_text(each["domain"]), _text(each["name"])) for each in _all_of("function", data)}
    for node in _all_of("node", data):
        domain, operator = _text(node["domain"]), _text(node["operator"])
        defined = (domain, operator) in functions and not domain.startswith(_RUNTIME_DOMAINS)
        if domain not in _STANDARD_DOMAINS and not defined:
            raise InputError(
                f"it uses the custom operator {operator!r:.60} of {domain!r:.60}: only standard ONNX flies"
            )


def _all_of(wanted: str, data: bytes) -> Iterator[dict[str, list]]:
    """The fields of each message of this kind, at any depth."""
    reader, waiting = Reader(), [("model", memoryview(data))]
    while waiting:
        kind, message = waiting.pop()
        fields = reader.fields(message, _MESSAGES[kind])
        waiting += [(name, each) for name, values in fields.items() if name in _MESSAGES for each in values]
        if kind == wanted:
            yield fields


def _text(values: list) -> str:
    """Of a field that is given more than once, protobuf keeps the last value."""
    return bytes(values[-1]).decode(errors="replace") if values else ""


def _is_own_graph(data: bytes) -> bool:
    reader = Reader()

    def only(message: bytes, names: dict[int, str]) -> dict[str, list]:
        fields = reader.fields(message, names)
        if fields[OTHER]:
            raise InputError("it has a field that ours has not")
        return fields

    try:
        model = only(data, _MODEL)
        opsets, graph = [only(each, _OPSET) for each in model["opset"]], only(model["graph"][0], _GRAPH)
        shapes = [only(each, _TENSOR)["size"] for each in graph["tensor"]]
        nodes = [only(each, _NODE) for each in graph["node"]]
        for node in nodes:
            for attribute in node["attribute"]:
                only(attribute, _ATTRIBUTE)  # no tensor or subgraph hides there
    except InputError:
        return False
    return (
        len(data) <= _MAX_OWN_BYTES
        and model["ir_version"][0] <= IR_VERSION
        and all(not _text(opset["domain"]) and opset["version"] == [OPSET] for opset in opsets)
        and all(len(shape) <= 3 and max(shape, default=0) <= MAX_WIDTH for shape in shapes)
        and all(len(node["input"]) <= 3 for node in nodes)
        and bool(_LAYERS.fullmatch(b" ".join(b"+".join(node["operator"]) for node in nodes)))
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
