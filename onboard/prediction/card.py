"""A model's metadata, which says how to feed it.

A head is the last layer's weights for one stride between observations and one age: number
`stride's index * ages + age - 1`.
"""

import hashlib
from typing import Annotated

import numpy as np
from msgspec import Meta, Struct

FORMAT = "flare-csi-model/1"
IR_VERSION, OPSET = 8, 17  # the newest that every supported ONNX Runtime loads
MAX_MODEL_BYTES = 16 * 2**20  # half of a link's message, in which a model travels beside a slot's plan
MAX_WIDTH = 256  # of a layer of our own graph
PATTERN_SLOTS = 32  # how far back a prediction looks
TAPS, STRIDES, AGES = 8, (1, 2), 16  # of the models that `flare train` writes


class ModelCard(Struct, frozen=True, kw_only=True):
    taps: Annotated[int, Meta(ge=1, le=16)]  # observations in a window
    strides: Annotated[tuple[Annotated[int, Meta(ge=1, le=8)], ...], Meta(min_length=1, max_length=4)]
    ages: Annotated[int, Meta(ge=1, le=32)]
    features: Annotated[int, Meta(ge=2, le=MAX_WIDTH)]  # the window's 2 * taps, then the frozen layers'
    errors: tuple[Annotated[float, Meta(ge=0, le=1e6)] | None, ...]  # validated, by head; None if untrained
    trained_on: Annotated[str, Meta(max_length=1000)]


def window_offsets(taps: int, stride: int) -> np.ndarray:
    """[taps]: the slots of a window from the newest back, which are 0, -stride, -2 stride and so on."""
    return -stride * np.arange(taps, dtype=np.int64)


def digest(graph: bytes, card: bytes) -> str:
    return hashlib.sha256(graph + card).hexdigest()
