"""Each check fails on a real flight once its defect is planted."""

import shutil
from contextlib import nullcontext
from dataclasses import replace

import msgspec
import numpy as np
import psutil
import pytest

from ground.station import Station
from hil.engine import paper_air
from hil.engine.links import Links
from hil.engine.satellite import Satellite
from hil.soak import run
from hil.soak.chains import SoakChain
from hil.soak.checks.failure import Violation
from hil.soak.checks.memory import LASTING, RESTARTED, MemoryWatch
from hil.soak.faults import BY_NAME, RESTART_SLOTS, Episode
from hil.soak.findings import Findings
from hil.soak.flight import SoakedFlight
from models.contacts import plan_contacts
from models.demand import RequestBook
from models.scenario import load_scenario
from models.world import build_world
from onboard.protocol.handover import ROLES

SMALL = ["focus=true", "timing=paper", "predictor=shipped", "design=adaptive", "beams.restarts=1"]
SMALL += [
    "terminals.count=14",
    "beams.count=3",
    "max_radius_km=600",
    "min_file_bits=2e7",
    "max_file_bits=6e7",
]
SMALL += ["cache.fraction=1", "backhaul_bps=1e12"]


class Fixed:
    def __init__(self, episodes):
        self.episodes = episodes

    def due(self, slot, _):
        return [each for each in self.episodes if each.slots.start == slot]


def planned(slots=30, fault=None, first_slot=0, length=3, role="departing", settings=()):
    """Of 60 slots, the joint period is 20 to 49."""
    settings = [*SMALL, f"slots={slots}", f"restart_s={RESTART_SLOTS * 0.02001}", *settings]
    span, victims = range(first_slot, first_slot + length), (ROLES.index(role),)
    episodes = [Episode(BY_NAME[fault], span, victims)] if fault else []
    return SoakChain(0, plan_contacts(build_world(load_scenario(None, settings))), Fixed(episodes))


@pytest.fixture(scope="module")
def soak():
    with run.running_soak(Findings(7)) as running:
        yield running


@pytest.fixture
def fly(soak):
    def failures(*arguments, **options):
        soak.findings = Findings(7, MemoryWatch(baseline_slot=250))
        soak.fly(planned(*arguments, **options))
        return {check: first for check, (first,) in soak.findings.failures.items()}

    return failures


def wrap(monkeypatch, owner, name, wrapper):
    real = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments, **options: wrapper(real, *arguments, **options))


def wider(plan):
    groups = plan.groups.copy()
    groups["bandwidth_hz"] *= 1.0001
    return replace(plan, groups=groups)


def test_with_nothing_planted_nothing_fails(fly, soak):
    assert fly(60, "ISL: outage", 25) == {}
    assert soak.findings.delivered > 0
    assert soak.findings.records[BY_NAME["ISL: outage"]].felt == 1


def test_the_gateway_keeps_no_csi_from_the_chain_before(fly):
    assert [fly(60, settings=["scheme=centralized", f"seed={seed}"]) for seed in (1, 2)] == [{}, {}]


@pytest.mark.parametrize(
    ("spoil", "text"),
    [
        (lambda plan: replace(plan, precoders=plan.precoders * 1.0001), "radiates 3162.8"),
        (wider, "takes 1.0001e+08 Hz"),
        (
            lambda plan: replace(
                plan,
                groups=np.array([(*each[:-1], np.nan) for each in plan.groups.tolist()], plan.groups.dtype),
            ),
            "is not finite",
        ),
    ],
)
def test_a_bad_plan_that_the_rig_lets_through_is_found(fly, monkeypatch, spoil, text):
    wrap(
        monkeypatch,
        paper_air,
        "check_plan",
        lambda real, plan, *rest: (spoil if plan.slot == 2 else replace)(real(plan, *rest)),
    )
    failure = fly()["plans"]
    assert failure.startswith("slot 2 (chain 0, its slot 2), seed 7: ")
    assert text in failure


def test_a_plan_that_the_rig_refuses_ends_the_soak_with_exit_1_the_slot_and_the_seed(
    soak, monkeypatch, capsys, tmp_path
):
    def check_nan(real, plan, *rest):
        return real(
            msgspec.structs.replace(plan, precoders=b"\xff" * len(plan.precoders))
            if plan.slot == 5
            else plan,
            *rest,
        )

    wrap(monkeypatch, paper_air, "check_plan", check_nan)
    monkeypatch.setattr(
        run, "running_soak", lambda findings: nullcontext(setattr(soak, "findings", findings) or soak)
    )
    monkeypatch.setattr(run, "draw_chain", lambda *_: planned())
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    assert run.soak(1000, 12) == 1
    assert "FAIL  plans     slot 5 (chain 0, its slot 5), seed 12: " in capsys.readouterr().out
    assert len(list(tmp_path.glob("*/chain/recording.mcap"))) == 1


def forgetful(real, book, *rest):
    deliveries = real(book, *rest)
    book._ask(0)
    return deliveries


@pytest.mark.parametrize(
    ("advance", "text"),
    [
        (lambda real, *rest: 2 * real(*rest), "with no such request open"),
        (lambda real, *rest: real(*rest)[1:], "terminal"),
        (forgetful, "terminal 0"),
        (lambda real, book, rates, *rest: real(book, rates * 1.001, *rest), "bits that were never sent"),
        (lambda real, book, rates, *rest: real(book, rates * 0.999, *rest), "lost bits that were sent"),
    ],
    ids=["doubled", "unreported", "forgotten", "bits from nowhere", "bits lost"],
)
def test_a_request_book_that_errs_is_found(fly, monkeypatch, advance, text):
    wrap(monkeypatch, RequestBook, "advance", advance)
    assert text in fly()["requests"]


def test_a_link_that_stays_down_is_found_at_its_bound(fly, monkeypatch):
    wrap(
        monkeypatch,
        Links,
        "suffers",
        lambda real, links, link, kind, _, until_s: real(links, link, kind, 0, until_s),
    )
    failure = fly(60, "ISL: outage", 25)["recovery"]
    assert failure.startswith("slot 33 ")
    assert "serves alone in the joint period, past the bound of 5 slots after ISL: outage" in failure


def test_csi_that_stays_bad_is_found_at_its_bound(fly, monkeypatch):
    wrap(
        monkeypatch,
        SoakedFlight,
        "_garble",
        lambda real, flight, garblers: garblers and real(flight, garblers),
    )
    bound_slots = BY_NAME["CSI: wrong size"].bound_slots
    assert fly(bound_slots + 60, "CSI: wrong size", 1)["recovery"].startswith(f"slot {4 + bound_slots} ")


def test_a_restart_that_loses_its_state_and_never_serves_again_is_found(fly, soak, monkeypatch):
    def wiped(real, testbed, which):
        testbed.children[which].kill()
        shutil.rmtree(testbed._states[which])
        return real(testbed, which)

    wrap(monkeypatch, type(soak.testbed), "restart", wiped)
    monkeypatch.setattr(Satellite, "rejoin", lambda satellite: setattr(satellite.node, "lost", ""))
    failures = fly(200, "process: restart", 70, RESTART_SLOTS, "entering")
    assert "staged_cache is None" in failures["commands"]
    assert "past the bound of 30 slots after process: restart" in failures["recovery"]


def test_a_crash_is_found_in_its_slot_though_a_planned_restart_mends_it(fly, soak, monkeypatch):
    def crashing(real, flight, slot):
        if slot == 3:
            soak.testbed.children[1].kill()
        real(flight, slot)

    wrap(monkeypatch, SoakedFlight, "fly", crashing)
    monkeypatch.setattr("hil.soak.commands.Operator._across_restart", lambda *_: iter([None]))
    failures = fly(300, "process: restart", 5, RESTART_SLOTS, "entering")
    assert failures == {
        "flight": "slot 3 (chain 0, its slot 3), seed 7: the entering satellite died on signal 9 (Killed)"
    }


def test_a_hang_that_is_never_relieved_is_found(fly, monkeypatch):
    monkeypatch.setattr(Satellite, "count_silence", lambda *_: None)
    failure = fly(60, "process: hang", 1, 15)["service"]
    assert failure.startswith("slot 11 ")
    assert "another satellite has been in view for 11 slots of process: hang" in failure


def test_a_slot_that_nobody_serves_is_found(fly, monkeypatch):
    wrap(
        monkeypatch,
        Satellite,
        "pair",
        lambda real, *rest: real(*rest) or setattr(rest[0], "in_view", range(0)),
    )
    assert "in view" in fly(6)["service"]


def test_a_power_command_that_has_no_effect_is_found(fly, monkeypatch):
    wrap(monkeypatch, Station, "command", lambda real, station, *_, **__: real(station, "ping"))
    monkeypatch.setattr("hil.soak.commands.Operator._drawn_power_w", lambda _: 100.0)
    failures = fly(30, "command: power", 1)
    assert "was commanded to 100.0" in failures["commands"]
    assert "W of 100 W" in failures["plans"]


def test_a_new_request_may_wait_one_slot_for_a_prepared_plan_and_no_longer(fly, monkeypatch):
    def starving_an_old_request(real, *arguments):
        rates_bps = real(*arguments)
        rates_bps[0] *= arguments[1] != 1
        return rates_bps

    assert fly(60, settings=["busy_radius_km=1", "idle_s=0.2"]) == {}
    wrap(monkeypatch, paper_air, "slot_rates_bps", starving_an_old_request)
    assert "slot 1 " in (failure := fly(30)["recovery"])
    assert "a terminal gets nothing" in failure


def test_a_leak_is_found_and_its_process_named(fly, monkeypatch):
    leaked, size = [], psutil.Process().memory_info().rss // 1000  # a quarter more, after the baseline
    wrap(monkeypatch, RequestBook, "advance", lambda real, *rest: leaked.append(b"x" * size) or real(*rest))
    failure = fly(500)["memory"]
    leaked.clear()
    assert failure.startswith("slot 499 ")
    assert "the rig holds" in failure
    assert "payload" not in failure


def test_only_a_restarted_payload_may_be_another_process(soak):
    watch, (one, other) = (
        MemoryWatch(),
        (soak.testbed.children[each].pid for each in (0, 1)),
    )
    watch.sample(1, {LASTING: one, RESTARTED: one})
    watch.sample(2, {LASTING: one, RESTARTED: other})
    with pytest.raises(Violation, match="the lasting payload is no longer the process that began"):
        watch.sample(3, {LASTING: other})
