"""Which CSI model a flight gets."""

import os
from pathlib import Path

from ground.model_file import with_weights
from models.scenario import Scenario
from onboard.core.errors import FlareError, InputError
from onboard.core.files import read_bytes
from onboard.prediction.card import MAX_MODEL_BYTES
from onboard.protocol.handover import UseModel


def checked_model(path: str | os.PathLike[str]) -> bytes:
    """A user's model as it will fly, once it has passed a satellite's checks here.

    Raises `InputError` with the path and the cause. Where ONNX Runtime is unusable it is only screened.
    """
    from onboard.prediction import load_model

    data = with_weights(Path(path), read_bytes(path, MAX_MODEL_BYTES))
    try:
        load_model(data)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except FlareError:  # the file is not to blame, and the satellite may have a runtime that works
        pass
    return data


def model_for(scenario: Scenario, train: bool) -> UseModel:
    """For a flight whose user named no file. Unless it may `train`, and can, the shipped model stands in."""
    if scenario.handover.predictor == "linear":
        return UseModel(model=None, reason="the scenario asks for no model")
    untrained = ""
    if train and scenario.handover.predictor == "trained":
        from ground.training import quick_model

        model, untrained = quick_model(scenario)
        if model:
            return UseModel(model=model)
    from onboard.prediction import default_model

    shipped = default_model()
    return UseModel(model=shipped, reason=untrained if shipped else "the shipped model is missing")
