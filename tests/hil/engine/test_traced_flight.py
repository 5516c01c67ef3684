import numpy as np
import pytest

from hil.engine.preflight import prepare_flight
from hil.nodes.in_process import InProcessTestbed
from hil.nodes.processes import Address
from hil.recording.entries import OfSatellite, SlotScore
from hil.recording.writer import RunWriter
from hil.replay.run import replay_run
from hil.reproduce.study import study_scenario
from hil.sweep.grid import make_grid
from models.channel.fading import complex_normal
from models.contacts import plan_contacts
from models.scenario import load_scenario
from models.world import build_world
from onboard.core.errors import InputError
from onboard.protocol.handover import BenchSlot

GAINS = (
    3e-7 * complex_normal(np.random.default_rng(3), 2, 1, 6, 4) * np.exp(0.1j * np.arange(40))[:, None, None]
)


def fly(tmp_path, channels, *settings):
    np.save(tmp_path / "trace.npy", channels)
    settings = [f"channels={tmp_path / 'trace.npy'}", "timing=paper", "predictor=shipped", *settings]
    contact_plan = plan_contacts(build_world(load_scenario(None, settings)))
    flight, _ = prepare_flight(InProcessTestbed(), contact_plan, tell=lambda _: None)
    entries = [entry for entries in flight.slots() for entry in entries]
    return entries, [each for each in entries if isinstance(each, SlotScore)]


def test_each_satellite_is_sent_its_own_trace_through_a_handover(tmp_path):
    entries, scores = fly(tmp_path, GAINS, "focus=true")
    sent = [
        (each.satellite_id, each.entry)
        for each in entries
        if isinstance(each, OfSatellite) and isinstance(each.entry, BenchSlot) and each.entry.channels
    ]
    assert {satellite for satellite, _ in sent} == {0, 1}
    assert all(request.channels == GAINS[satellite, request.slot].tobytes() for satellite, request in sent)
    assert (len(scores), {each.serving for each in scores}) == (40, {"departing", "both", "entering"})


def test_plans_are_scored_on_the_trace(tmp_path):
    gains = GAINS[0, :3, :1]
    scenario = load_scenario(None, ["beams=1"])
    snr = 10**3.5 * np.sum(abs(gains[0]) ** 2) / (10 ** (scenario.channel.noise_dbw_per_hz / 10) * 100e6)
    first = fly(tmp_path, gains, "beams=1")[1][0]
    assert first.mean_rate_bps == pytest.approx(first.efficiency * 100e6 * np.log2(1 + snr), rel=1e-3)


def test_terminals_with_no_signal_are_in_outage_and_the_rest_are_served(tmp_path):
    gains = GAINS[0].copy()
    gains[10:20, 0] = gains[30] = 0
    scores = fly(tmp_path, gains)[1]
    assert [scores[slot].terminals_in_outage for slot in (5, 15, 30, 35)] == [0, 1, 6, 0]
    assert scores[15].mean_rate_bps > 0.5 * scores[5].mean_rate_bps


@pytest.mark.parametrize(
    "varied",
    ["doppler_hz=1,5", "rician_factor_db=0,9", "aod=paper,geometric", "antenna_spacing_wavelengths=1,2"],
)
def test_a_sweep_refuses_settings_of_the_fading_model(varied):
    with pytest.raises(InputError, match="no effect: the trace"):
        make_grid(None, ["channels=trace.npy"], [varied], None)


def test_a_sweep_may_vary_what_still_bears_on_a_trace():
    for settings, varied in [([], "csi_error=0,0.1"), (["focus=true"], "doppler_hz=1,5")]:
        assert len(make_grid(None, ["channels=trace.npy", *settings], [varied], None).points) == 2
    with pytest.raises(InputError, match="it needs a trace"):
        make_grid(None, [], ["channels_scale=absolute,relative"], None)


def test_the_reproduction_refuses_a_trace():
    with pytest.raises(InputError, match=r"channel\.channels cannot be set"):
        study_scenario(["channels=trace.npy"])


@pytest.mark.parametrize("scale", [1.0, 3e6], ids=["absolute", "relative"])
def test_a_replay_on_the_runs_own_trace_repeats_it_and_on_another_differs(scale, serve, tmp_path):
    def differing_slots(channels):
        np.save(tmp_path / "other.npy", channels)
        found = replay_run(tmp_path, Address(serve("departing").url), [f"channels={tmp_path / 'other.npy'}"])
        return [each.slots - each.identical_slots for each in found.satellites.values()]

    np.save(tmp_path / "trace.npy", scale * GAINS)
    settings = [f"channels={tmp_path / 'trace.npy'}", "timing=paper", "predictor=shipped", "focus=true"]
    contact_plan = plan_contacts(build_world(load_scenario(None, [*settings, "csi_error=0.01"])))
    flight, start = prepare_flight(InProcessTestbed(), contact_plan, tell=lambda _: None)
    RunWriter(tmp_path, start, [entry for entries in flight.slots() for entry in entries]).close()
    assert differing_slots(scale * GAINS) == [0, 0]
    assert min(differing_slots(scale * GAINS[:, :, ::-1])) > 5
    with pytest.raises(InputError, match="has 5 terminals and 4 antennas, and the run had 6 and 4"):
        differing_slots(scale * GAINS[:, :, :5])
