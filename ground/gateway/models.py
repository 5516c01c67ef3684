"""Which CSI model a flight gets."""

from models.scenario import Scenario
from onboard.core.files import read_bytes
from onboard.protocol.handover import UseModel


def model_at_hand(scenario: Scenario) -> UseModel:
    """The scenario's choice, with the shipped model in place of one that would have to be trained."""
    if scenario.handover.model_file:
        return UseModel(model=read_bytes(scenario.handover.model_file))
    if scenario.handover.predictor == "linear":
        return UseModel(model=None, reason="the scenario asks for no model")
    from onboard.prediction import default_model

    return UseModel(model=default_model(), reason="the shipped model is missing")


def model_for(scenario: Scenario, train: bool) -> UseModel:
    if not (train and scenario.handover.predictor == "trained"):
        return model_at_hand(scenario)
    from ground.training import quick_model

    model, reason = quick_model(scenario)
    return UseModel(model=model, reason=reason)
