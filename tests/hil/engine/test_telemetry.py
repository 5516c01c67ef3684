"""With perfect CSI the planned rates are the true ones, so telemetry must agree with the run's score."""

from contextlib import ExitStack, closing

import numpy as np
import pytest

from hil.recording.entries import SlotScore
from onboard.dictionary import CHANNELS
from onboard.protocol.control import Configure
from onboard.protocol.operations import GetTelemetry
from onboard.runtime.commanded import CommandedPayload
from onboard.state.folder import StateFolder


@pytest.fixture(autouse=True)
def commanded_payloads(monkeypatch):
    monkeypatch.setattr("onboard.runtime.commanded._SOURCE_GONE_S", np.inf)
    with ExitStack() as held:
        monkeypatch.setattr(
            "hil.nodes.in_process.Payload",
            lambda _: held.enter_context(closing(CommandedPayload(StateFolder(None)))),
        )
        yield


def telemetry(rig, key="departing"):
    return dict(zip(CHANNELS, rig.nodes[key].call(GetTelemetry()).samples[0].values, strict=True))


def scored_outage(rig):
    return sum(rig.column("terminals_in_outage")[-4:]) / sum(rig.column("terminals")[-4:])


@pytest.mark.parametrize("pipeline", ["true", "false"])
def test_telemetry_and_the_score_agree_with_a_beam_off(rig, pipeline):
    flown = rig(f"pipeline={pipeline}").fly(4)
    assert telemetry(flown)["outage_fraction"] == scored_outage(flown) == 0
    flown.nodes["departing"].call(Configure(beams_off=[1]))
    found = telemetry(flown.fly(10))
    scores = flown.entries(SlotScore)[-4:]
    assert found["outage_fraction"] == scored_outage(flown)
    assert found["outage_fraction"] == flown.design.beams.user_beam.count(1) / found["terminals"] > 0
    assert found["min_rate_bps"] == min(each.min_rate_bps for each in scores) == 0
    assert found["mean_rate_bps"] == pytest.approx(np.mean([each.mean_rate_bps for each in scores]), rel=1e-5)


def test_both_satellites_count_a_joint_slot_and_a_silent_one_counts_none(rig):
    flown = rig("delayed=false")
    flown.nodes["departing"].call(Configure(beams_off=[1]))
    off = flown.design.beams.user_beam.count(1) / len(flown.design.beams.user_beam)

    def outages():
        return [telemetry(flown, key)["outage_fraction"] for key in ("departing", "entering")]

    flown.fly(11)
    assert outages() == [off, None]
    assert flown.fly(24).column("serving")[-4:] == ["both"] * 4
    assert outages() == [off, off]
    flown.fly()
    assert outages() == [None, off]
