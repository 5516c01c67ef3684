import sys

from ground.gateway.models import model_for
from models.scenario import Scenario
from onboard.prediction import default_model


def test_the_shipped_model_flies_where_none_can_be_trained(monkeypatch):
    monkeypatch.setitem(sys.modules, "onnx", None)
    chosen = model_for(Scenario(), train=True)
    assert chosen.model == default_model()
    assert "flare-leo[train]" in chosen.reason
    assert model_for(Scenario(), train=False).reason == ""
