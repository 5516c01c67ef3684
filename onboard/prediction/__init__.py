"""CSI prediction on board: a model on ONNX Runtime, its fine-tuning, and a linear predictor behind it."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from onboard.prediction.loading import load_model
    from onboard.prediction.model import Model
    from onboard.prediction.predictor import Forecast, Predictor
    from onboard.prediction.runtime import default_model

__all__ = ["Forecast", "Model", "Predictor", "default_model", "load_model"]

_HOMES = {
    "Forecast": "predictor",
    "Model": "model",
    "Predictor": "predictor",
    "default_model": "runtime",
    "load_model": "loading",
}


def __getattr__(name: str) -> Any:
    # Numba loads on first use, so that a model's trial does not wait for it.
    if name not in _HOMES:
        raise AttributeError(f"module 'onboard.prediction' has no attribute {name!r}")
    return getattr(import_module(f"onboard.prediction.{_HOMES[name]}"), name)
