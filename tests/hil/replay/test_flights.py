"""Flights on real processes, recorded and then replayed on another."""

import numpy as np
import pytest
from msgspec.structs import replace

from ground.station import Station
from hil.engine.opening import describe_run
from hil.nodes.processes import Address
from hil.recording.entries import OfSatellite, PlanRecord, TurnRecord
from hil.recording.writer import RunWriter
from hil.replay.results import replay_figures, replay_text
from hil.replay.run import replay_run
from onboard.core.errors import FlareError
from onboard.core.machine import describe_machine
from onboard.prediction import default_model
from onboard.protocol.control import Configure, Status
from onboard.protocol.handover import ROLES, BenchSlot, UseModel, Wake
from onboard.protocol.records import COMPLEX
from tests.hil.engine.chains import THREE


@pytest.fixture
def replay(serve, tmp_path_factory):
    """`edit` is given each entry, and returns what is recorded in its place."""
    address = Address(serve("departing").url)

    def record_and_replay(flown, *overrides, edit=lambda entry: entry, record_every=1, **options):
        folder = tmp_path_factory.mktemp("run")
        start = describe_run(flown.contact_plan, [describe_machine()] * 2, [])
        start.record_every = record_every
        log = [e._replace(entry=edit(e.entry)) if isinstance(e, OfSatellite) else e for e in flown.flight.log]
        RunWriter(folder, start, log).close()
        return replay_run(folder, address, overrides, **options)

    record_and_replay.url = address.url
    return record_and_replay


def assert_the_same(found):
    assert list(found.satellites) == list(ROLES)
    for each in found.satellites.values():
        assert each.first is None
        assert each.identical_slots == each.slots > 5
    assert not found.differs


def without_orders(entry):
    return replace(entry, orders=[]) if isinstance(entry, TurnRecord) else entry


@pytest.mark.parametrize(
    ("scheme", "timing"),
    [
        ("none", "paper"),
        ("centralized", "paper"),
        ("distributed", "measured"),
        ("joint", "paper"),
        ("joint", "measured"),
    ],
)
def test_an_unchanged_flight_repeats_bit_for_bit_over_lossy_links(scheme, timing, rig, replay):
    faults = ["loss=0.1", "csi_corruptions=0.04-0.08", "departing_stalls=0.4-0.44"]
    assert_the_same(replay(rig(f"scheme={scheme}", f"timing={timing}", *faults).fly()))


def test_every_satellite_of_a_chain_repeats_and_a_thinned_one_as_far_as_it_is_whole(rig, replay):
    flown = rig("cache.fill=feeder", change=THREE).fly()
    whole, thinned = replay(flown), replay(flown, record_every=2)
    assert list(whole.satellites) == ["departing", "entering", "satellite-2"]
    assert (whole.slots, whole.satellites["entering"].extent.stop) == (80, 71)
    assert [each.thinned_slot - each.extent.stop for each in thinned.satellites.values()] == [0, 0]
    for each in (*whole.satellites.values(), *thinned.satellites.values()):
        assert each.identical_slots == each.slots >= 20
    assert thinned.slots < 80
    assert "was thinned" in replay_text(thinned)
    assert "Differs  " in replay_text(replay(flown, "precoder=zf", slots=50))


def test_a_standby_satellites_ticks_are_no_slots(rig, replay):
    flown = rig().fly(until=3)
    assert flown.entries(Wake, "entering")
    assert flown.entries(TurnRecord, "entering")
    found = replay(flown)
    assert (list(found.satellites), found.differs) == (["departing"], False)


def test_another_precoder_differs_and_the_beams_are_named(rig, replay):
    found = replay(rig().fly(), "precoder=zf")
    figures = replay_figures(found)
    assert (figures["differs"], figures["first_differing_slot"]) == (True, 0)
    departing = figures["satellites"]["departing"]
    first = departing["first_difference"]["beams"][0]
    assert 1 <= first["beam"] <= 3
    assert min(first["gaps"].values()) > figures["tolerance"]
    assert departing["recorded"]["compute_s"]["p50"] != departing["replayed"]["compute_s"]["p50"]
    assert f"beam {first['beam']}: " in replay_text(found)


def test_the_pipeline_can_be_switched_either_way_for_a_replay(rig, replay):
    for flown, replayed in (("true", "false"), ("false", "true")):
        found = replay(rig(f"pipeline={flown}").fly(until=6), f"pipeline={replayed}")
        assert found.satellites["departing"].first.slot > 0  # the first slot is never prepared


def test_a_change_in_the_last_bits_is_within_the_tolerance(rig, replay):
    flown = rig().fly(until=10)
    found = replay(flown, "power_dbw=35.000000001")
    assert not found.differs
    assert found.satellites["departing"].identical_slots == 0
    assert replay(flown, "power_dbw=35.000000001", tolerance=0).differs
    gaps = replay(flown, "power_dbw=35.1").satellites["departing"].first.beams[1]
    assert gaps["power"] == pytest.approx(1 - 10**-0.01, rel=0.2)


def test_a_wrong_precoder_is_found_though_the_planned_rates_agree(rig, replay):
    def reversed_in_slot_4(entry):
        if isinstance(entry, PlanRecord) and entry.slot == 4:
            return replace(entry, precoders=entry.precoders[8:] + entry.precoders[:8], precoders_crc32=0)
        return entry

    flown = rig().fly(until=8)
    found = replay(flown, edit=reversed_in_slot_4).satellites["departing"]
    assert (found.first.slot, found.differing_slots) == (4, 1)
    assert {name for gaps in found.first.beams.values() for name in gaps} == {"precoder"}
    assert not replay(flown, edit=reversed_in_slot_4, slots=4).differs


def test_commands_and_uplinks_in_mid_flight_are_repeated(process_rig, replay):
    flown = process_rig("trigger=command").fly(until=1)
    narrower = replace(flown.design.beams, radius_km=[each / 2 for each in flown.design.beams.radius_km])
    uplink = flown.nodes["departing"].client.call
    with (
        Station(flown.processes["departing"].url) as first,
        Station(flown.processes["entering"].url) as second,
    ):
        second.command("set_power", power_dbw=30)
        first.command("set_beam", beam=2, on=False)
        first.command("set_precoder", precoder="zf")
        first.command("start_handover")
        flown.fly(until=3)
        first.command("set_beam", beam=2, on=True)
        first.command("set_precoder", precoder="optimal")
        flown.fly(until=5)
        uplink(Configure(beams=flown.design.beams), Status, 60)  # the same table, which still starts cold
        flown.fly(until=10)
        second.command("abort_handover")
        flown.fly(until=12)
        first.command("safe_mode")
        flown.fly(until=13)
        first.command("safe_mode", on=False)
        first.command("start_handover", scheme="distributed", slots=8)
        flown.fly(until=21)
        uplink(Configure(beams=narrower), Status, 60)
        flown.fly()
    assert "both" in flown.column("serving")[24:]
    assert_the_same(replay(flown))
    assert replay(flown, edit=without_orders).differs


def test_a_model_that_is_activated_in_mid_flight_is_recorded(process_rig, replay, tmp_path):
    (tmp_path / "own.onnx").write_bytes(default_model())
    flown = process_rig().fly(until=14)
    with Station(flown.processes["departing"].url) as station:
        station.upload(tmp_path / "own.onnx", activate=True)
    orders = [order for turn in flown.fly().entries(TurnRecord) for order in turn.orders]
    assert orders == [UseModel(model=default_model())]
    assert_the_same(replay(flown))


def test_a_setting_whose_order_was_lost_is_taken_from_the_recorded_configuration(process_rig, replay):
    flown = process_rig().fly(until=3)
    with Station(flown.processes["departing"].url) as station:
        station.command("set_power", power_dbw=20)
    assert_the_same(replay(flown.fly(), edit=without_orders))


def test_another_prediction_is_a_difference(rig, replay):
    def conjugated(entry):
        if isinstance(entry, BenchSlot):
            return replace(entry, channels=np.frombuffer(entry.channels, COMPLEX).conj().tobytes())
        return entry

    found = replay(rig().fly(), edit=conjugated).satellites["departing"]
    assert found.largest["prediction"] > 0.1


@pytest.mark.parametrize("role", ROLES)
def test_a_satellite_that_restarts_in_the_joint_period_repeats(role, process_rig, serve, replay):
    flown = process_rig().fly(until=15)
    flown.processes[role].kill()
    flown.nodes[role].process = serve("satellite", flown.processes[role].url)
    assert_the_same(replay(flown.fly()))
    assert any(getattr(entry, "kind", "") == "rejoined" for entry in flown.flight.log)


def test_a_borrowed_runtime_gets_its_settings_back_and_keeps_its_safe_mode(rig, replay):
    flown = rig().fly(until=3)
    with Station(replay.url) as station:
        station.command("set_power", power_w=123)
        replay(flown, "precoder=zf")
        station.wait_for("power_w", 123)
        assert station.read("precoder") == "optimal"
        station.command("safe_mode")
        with pytest.raises(FlareError, match="is in safe mode"):
            replay(flown)
        station.command("safe_mode", on=False)


def test_a_physical_flight_repeats_and_a_change_is_seen_stream_by_stream(physical_rig, replay):
    flown = physical_rig("timing=measured", "loss=0.1", "csi_corruptions=0.04-0.08").fly()
    assert_the_same(replay(flown))
    assert not replay(flown, record_every=2).differs
    for change in ("beamforming=steered", "margin=fixed", "pipeline=false"):
        assert replay(flown, change, slots=12).satellites["departing"].largest["modcod"] == 1
    stronger = replay(flown, f"power_dbw={flown.contact_plan.world.scenario.payload.power_dbw + 6}", slots=1)
    found = stronger.satellites["departing"]
    assert found.replayed.rate_sum_bps > 1.1 * found.recorded.rate_sum_bps
    assert "another MODCOD" in replay_text(stronger)
    with pytest.raises(FlareError, match=r"ka-band world, which has no planner\.precoder"):
        replay(flown, "precoder=zf")
