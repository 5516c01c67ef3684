"""A user's solver or planner in closed loop, on in-process nodes."""

import numpy as np
import pytest
from msgspec.structs import replace

from hil.engine.preflight import prepare_flight
from hil.nodes.in_process import InProcessTestbed
from hil.recording.entries import SlotScore
from models.contacts import plan_contacts
from models.scenario import load_scenario
from models.world import build_world
from onboard import FlareError, InputError
from onboard.plugins.files import chosen_plugin, implied_settings
from onboard.protocol.handover import Pairing
from onboard.protocol.wire import decode, encode
from onboard.runtime.payload import Payload
from tests.hil.engine.conftest import SMALL

OUR_SOLVER = """
    from onboard import Problem, solve
    def precode(beam):
        print("satellites", len(beam.power_w))
        (plan,) = solve(Problem([beam], beam.efficiency)).beams
        return [s.bandwidth_hz for s in plan.subbands], [g.precoder for s in plan.subbands for g in s.groups]
"""
OUR_STAGES = """
    from onboard import solve
    def plan(slot):
        return slot.allocate(solve(slot.pose()))
"""
OUR_PIPELINE = """
    def prepare(slot):
        slot.plan()
        return slot.number
    def plan(slot):
        assert slot.prepared in (None, slot.number)
        return slot.plan()
"""


def flight_with(plugin, *settings):
    given = [*SMALL, "predictor=shipped", "beams.restarts=1", *implied_settings(plugin), *settings]
    contact_plan = plan_contacts(build_world(load_scenario(None, given)))
    return prepare_flight(InProcessTestbed(plugin), contact_plan, tell=lambda _: None)[0]


def column(flight, name):
    return [getattr(e, name) for entries in flight.slots() for e in entries if isinstance(e, SlotScore)]


@pytest.mark.parametrize("source", [OUR_SOLVER, OUR_STAGES], ids=["solver", "planner"])
def test_our_own_stages_through_a_plug_in_serve_as_our_planner_does(source, plugin):
    theirs, ours = flight_with(plugin(source)), flight_with(None, "pipeline=false")
    assert np.mean(column(theirs, "mean_rate_bps")) == pytest.approx(
        np.mean(column(ours, "mean_rate_bps")), 0.02
    )


@pytest.mark.parametrize(
    "settings", [["world=ka-band", "power_dbw=35"], ["world=s-band"]], ids=["flux", "halves"]
)
def test_the_rig_accepts_a_stream_planners_plans_through_a_handover(settings, examples):
    plugin = chosen_plugin(None, examples / "steered_beams.py")
    given = ["slots=30", "focus=true", "terminals.count=12", "timing=paper", "predictor=shipped", *settings]
    contact_plan = plan_contacts(build_world(load_scenario(None, [*implied_settings(plugin), *given])))
    flight = prepare_flight(InProcessTestbed(plugin), contact_plan, tell=lambda _: None)[0]
    scores = [e for entries in flight.slots() for e in entries if isinstance(e, SlotScore)]
    assert "both" in {each.serving for each in scores}
    assert sum(each.frames_lost for each in scores) < sum(each.frames_sent for each in scores) / 4


def test_a_planner_that_prepares_flies_the_pipeline(plugin):
    theirs, ours = (column(flight_with(each), "mean_rate_bps") for each in (plugin(OUR_PIPELINE), None))
    assert theirs == pytest.approx(ours, rel=1e-6)
    assert column(flight_with(plugin(OUR_PIPELINE)), "unprepared") == [True] + [False] * 35


@pytest.mark.parametrize("setting", ["scheme=joint", "scheme=centralized", "pipeline=true"])
def test_a_solver_gets_the_joint_beams_too_and_its_prints_are_marked(setting, plugin, capsys):
    assert column(flight_with(plugin(OUR_SOLVER), setting), "serving")[12:30] == ["both"] * 18
    printed = capsys.readouterr()
    assert (printed.out, set(printed.err.splitlines())) == (
        "",
        {"mine.py: satellites 1", "mine.py: satellites 2"},
    )


def test_the_round_robin_example_serves_one_terminal_a_beam_in_turn(examples):
    flight, served = flight_with(chosen_plugin(None, examples / "round_robin.py"), "scheme=none"), set()
    for _ in flight.slots():
        assert np.count_nonzero(flight.flown.rates_bps) == 3
        served |= set(np.flatnonzero(flight.flown.rates_bps))
    assert len(served) == 14


def test_a_planner_is_not_called_when_no_csi_is_usable(examples):
    faults = "csi_corruptions=0.04-0.08", "corrupt_csi=nan"
    flight = flight_with(chosen_plugin(None, examples / "round_robin.py"), *faults)
    assert column(flight, "groups")[:6] == [3, 0, 0, 0, 3, 3]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("a.precoders[:] *= 1.01", "it breaks the power budget"),
        ("a.bandwidths_hz[:] *= 1.01", "beam . breaks the bandwidth budget"),
        ("a.bandwidths_hz[0] = -1", "negative"),
        ("a.precoders[0, 0] = float('inf')", "precoders holds NaN or infinity"),
        ("a.group[:] = 0", r"terminal \d+ shares its group with a terminal of another beam"),
        ("a.group[slot.beam == 1] = a.group[slot.beam == 1][0]", "wants another file"),
        ("a.group[0] = 99", "group must be from -1 to"),
        ("a.subband[:] = 0", "a subband has groups of two beams"),
        ("a.subband[0] = 99", "subband must be from 0 to"),
        ("a = (a.group, a.precoders)", "must return an Allocation, not tuple"),
        ("slot.channels[0] = 0", "line 3: ValueError: assignment destination is read-only"),
        ("slot.allocate(None)", "line 3: slot.allocate takes what solve returns"),
        ("raise SystemExit(3)", "line 3: SystemExit: 3"),
    ],
)
def test_an_unsound_allocation_ends_the_flight_with_the_file_and_the_cause(line, cause, plugin):
    flight = flight_with(
        plugin(f"def plan(slot):\n    a = slot.plan()\n    {line}\n    return a"), "scheme=none"
    )
    with pytest.raises(FlareError, match=rf"in slot 0 the departing satellite failed: mine\.py.*{cause}"):
        flight.fly(0)


def test_a_failed_preparation_is_told_in_the_next_slot(plugin):
    flight = flight_with(
        plugin("def plan(slot): return slot.plan()\ndef prepare(slot): return {}[slot.number]")
    )
    flight.fly(0)
    with pytest.raises(FlareError, match=r"in slot 1 .*mine\.py, line 2: KeyError: 1"):
        flight.fly(1)


def test_a_hang_is_interrupted_though_the_code_catches_every_exception(plugin):
    source = """
        import time
        def precode(beam):
            while True:
                try: time.sleep(9)
                except Exception: pass
    """
    with pytest.raises(FlareError, match=r"mine\.py, line 4: precode hung: it had not returned after 0\.3 s"):
        flight_with(plugin(source, hang_s=0.3)).fly(0)


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("def precode(beam:\n", r"mine\.py, line 1: this is not Python"),
        ("import absent_library\ndef precode(beam): ...", r"mine\.py, line 1: ModuleNotFoundError"),
        ("def solve(slot): ...", r"mine\.py must define the function plan\(slot\)"),
    ],
)
def test_a_file_that_cannot_be_loaded_is_bad_input(source, cause, plugin):
    with pytest.raises(InputError, match=cause):
        flight_with(plugin(source))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows_loads_with_its_neighbours(encoding, tmp_path):
    (tmp_path / "my_helper_module.py").write_text("def ours(slot): return slot.plan()")
    (tmp_path / "plän.py").write_bytes(
        "# é\r\nfrom my_helper_module import ours as plan\r\n".encode(encoding)
    )
    flight = flight_with(chosen_plugin(None, tmp_path / "plän.py"))
    flight.fly(0)
    assert flight.flown.rates_bps.all()


def test_a_runtime_loads_only_what_lies_in_its_own_place_with_that_hash(plugin, tmp_path):
    mine = plugin(OUR_STAGES)

    def answer(place, identity):
        return decode(Payload(place).answer(encode(Pairing(role="departing", plugin=identity))))

    assert answer(mine.path, mine.id).plugin == mine.id
    assert "a link never carries code" in answer(None, mine.id).reason
    assert "has changed" in answer(mine.path, replace(mine.id, sha256="0" * 64)).reason
    assert "not the name of a plug-in" in answer(tmp_path, replace(mine.id, name="../mine.py")).reason


def test_in_real_time_an_exception_that_comes_after_its_slot_still_ends_the_flight(plugin):
    flight = flight_with(plugin("import time\ndef plan(slot): time.sleep(0.03); 1 / 0"), "realtime=true")
    with pytest.raises(FlareError, match=r"mine\.py, line 2: ZeroDivisionError"):
        list(flight.slots())


def test_with_a_duration_a_plugin_that_brings_its_payload_down_ends_the_flight(plugin):
    flight = flight_with(plugin(OUR_STAGES), "focus=false", "duration_s=1")
    flight.fly(0)
    flight.satellites[0].node.lost = "it died on signal 11"
    with pytest.raises(FlareError, match="it died on signal 11"):
        flight.fly(1)
