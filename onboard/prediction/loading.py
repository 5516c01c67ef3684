"""From a model's bytes to a model that may fly."""

from onboard.core.errors import FlareError, InputError
from onboard.prediction.foreign import foreign_model
from onboard.prediction.model import Model, open_model
from onboard.prediction.runtime import runtime_fault
from onboard.prediction.screening import screen
from onboard.prediction.status import REFUSED
from onboard.prediction.trial import require_trial


def load_model(data: bytes) -> Model:
    """Load and validate. Raises `InputError` for a bad model, and `FlareError` for a bad ONNX Runtime."""
    data = bytes(data)
    try:
        card, name, own = screen(data)
        if not (fault := runtime_fault()):
            if card and own:
                model = Model(open_model(data), card, name)
                model.try_out()
                return model
            require_trial(data)
            return foreign_model(open_model(data), card, name)
    except FlareError as error:
        raise InputError(f"{REFUSED}: {error}") from None
    raise FlareError(fault)
