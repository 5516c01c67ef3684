"""A model on ONNX Runtime, and the check that it answers as a predictor must."""

from typing import Any

import numpy as np

from onboard.core.errors import FlareError, InputError
from onboard.prediction.card import ModelCard
from onboard.prediction.probe import open_session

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
            raise FlareError(f"it does not run: {one_line(error)}") from None

    def no_adjustment(self) -> np.ndarray:
        return np.zeros((len(self.card.errors), self.card.features, 2), np.float32)

    def try_out(self) -> None:
        """Run it on made-up windows. Raises `FlareError` with what is wrong."""
        card, random = self.card, np.random.default_rng(0)
        for entries, count in ((1, 1), (7, len(card.errors))):
            window = random.standard_normal((entries, 2 * card.taps), np.float32)
            adjustment = random.standard_normal((count, card.features, 2), np.float32)
            plain, features = self.run(["prediction", "features"], window, np.arange(count), 0 * adjustment)
            (adjusted,) = self.run(["prediction"], window, np.arange(count), adjustment)
            check_output(plain, (count, entries, 2))
            check_output(features, (entries, card.features))
            if not np.allclose(adjusted - plain, features @ adjustment, rtol=1e-2, atol=1e-2):
                raise InputError("its last layer cannot be fine-tuned")


def open_model(data: bytes) -> Any:
    """A session of ONNX Runtime."""
    try:
        return open_session(data)
    except Exception as error:
        raise InputError(f"ONNX Runtime cannot load it: {one_line(error)}") from None


def check_output(output: np.ndarray, shape: tuple[int, ...]) -> None:
    if output.shape != shape or output.dtype != np.float32:
        raise InputError(
            f"an output is {output.dtype} {list(output.shape)} in place of float32 {list(shape)}"
        )
    if not (np.abs(output) < _LARGEST_OUTPUT).all():
        raise InputError("its output is not finite, or is absurdly large")


def one_line(error: Exception) -> str:
    return " ".join(str(error).split())[:300]
