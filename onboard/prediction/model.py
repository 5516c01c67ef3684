"""A validated model on ONNX Runtime."""

from typing import Any

import numpy as np

from onboard.core.errors import FlareError, InputError
from onboard.prediction.card import ModelCard
from onboard.prediction.probe import open_session
from onboard.prediction.runtime import runtime_fault
from onboard.prediction.screening import screen

_LARGEST_OUTPUT = 1e4  # for inputs of about 1


class Model:
    """prediction[i] = features(window) @ (last_layer[heads[i]] + adjustment[i]). It never changes.

    `window` is [entries, 2 taps], `heads` [n], `adjustment` [n, features, 2] and the prediction
    [n, entries, 2], with real and imaginary parts side by side.
    """

    def __init__(self, session: Any, card: ModelCard, name: str) -> None:
        self.card = card
        self.name = name
        self._session = session

    def run(self, outputs: list[str], window: np.ndarray, heads: np.ndarray, adjustment: np.ndarray) -> list:
        """Any of "prediction" and "features"."""
        try:
            return self._session.run(outputs, {"window": window, "heads": heads, "adjustment": adjustment})
        except Exception as error:  # the runtime's errors have no narrower base
            raise FlareError(f"it does not run: {_one_line(error)}") from None

    def no_adjustment(self) -> np.ndarray:
        return np.zeros((len(self.card.errors), self.card.features, 2), np.float32)


def load_model(data: bytes) -> Model:
    """Load and validate. Raises `InputError` for a bad model, and `FlareError` for a bad ONNX Runtime."""
    try:
        card, checksum = screen(bytes(data))
        if fault := runtime_fault():
            raise FlareError(fault)
        try:
            model = Model(open_session(bytes(data)), card, checksum[:12])
        except Exception as error:
            raise InputError(f"ONNX Runtime cannot load it: {_one_line(error)}") from None
        _try_out(model)
    except InputError as error:
        raise InputError(f"the model is refused: {error}") from None
    return model


def _try_out(model: Model) -> None:
    card, random = model.card, np.random.default_rng(0)
    for entries, count in ((1, 1), (7, len(card.errors))):
        window = random.standard_normal((entries, 2 * card.taps), np.float32)
        adjustment = random.standard_normal((count, card.features, 2), np.float32)
        try:
            plain, features = model.run(["prediction", "features"], window, np.arange(count), 0 * adjustment)
            (adjusted,) = model.run(["prediction"], window, np.arange(count), adjustment)
        except FlareError as error:
            raise InputError(str(error)) from None
        for output, shape in ((plain, (count, entries, 2)), (features, (entries, card.features))):
            if output.shape != shape or output.dtype != np.float32:
                raise InputError(f"an output is {output.dtype} {output.shape} in place of float32 {shape}")
            if not (np.abs(output) < _LARGEST_OUTPUT).all():
                raise InputError("its output is not finite, or is absurdly large")
        if not np.allclose(adjusted - plain, features @ adjustment, rtol=1e-2, atol=1e-2):
            raise InputError("its last layer cannot be fine-tuned")


def _one_line(error: Exception) -> str:
    return " ".join(str(error).split())[:300]
