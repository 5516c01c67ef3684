"""A short soak, and what its chains are made of."""

import os
import re
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest

from hil.engine.pair import Pair
from hil.soak.chains import draw_chain
from hil.soak.csi import Garbler
from hil.soak.faults import KINDS
from hil.soak.findings import Findings
from hil.soak.schedule import DrawnSchedule
from models.contacts import PlannedHandover


def test_a_short_soak_flies_every_scheme_passes_each_check_and_leaves_nothing(start_command, tmp_path):
    flags = ["--slots", 3400, "--seed", 1, "--baseline-slot", 2750]
    soak = start_command("hil.soak", *flags, env=os.environ | {"TMPDIR": str(tmp_path)})
    out, errors = soak.communicate(timeout=900)
    assert soak.returncode == 0, out + errors
    verdicts = dict(map(reversed, re.findall(r"^(ok|skip|FAIL) +(\w+)", out, re.MULTILINE)))
    assert verdicts == dict.fromkeys(
        ["flight", "plans", "requests", "service", "recovery", "commands", "memory"], "ok"
    )
    watched = re.findall(r"^([a-z 1]+?) +[\d.]+(?: +[+-][\d.]+%){3}$", out, re.MULTILINE)
    assert sorted(watched) == ["gateway", "lasting payload", "restarted payload 1", "rig"]
    assert "1 joint, 1 centralized, 1 distributed, 1 none" in out
    assert re.search(r"^process: (restart|hang) +[1-4] ", out, re.MULTILINE)
    assert errors.splitlines()[-1].startswith("slot 3,400 of 3,400")
    assert not list(tmp_path.iterdir())


def test_memory_is_not_said_to_pass_before_its_baseline():
    assert re.search(r"^skip +memory +the soak did not pass slot 50,000$", Findings(1).text(0), re.MULTILINE)


def test_a_chain_follows_from_its_seed_and_number():
    first, again, other = (draw_chain(seed, 7, 6500).contact_plan.world.scenario for seed in (1, 1, 2))
    assert first == again != other


def test_a_schedule_holds_every_fault_gives_each_its_bound_and_never_kills_the_lasting_payload():
    def satellite(number):
        payload, in_view = SimpleNamespace(place=number % 2), range(2000 * number - 600, 2000 * number + 2000)
        return SimpleNamespace(id=number, payload=payload, in_view=in_view, stage="alone")

    schedule, episodes = DrawnSchedule(np.random.default_rng(3), 100_000, may_kill=True), []
    for number in range(50):
        sets_slot, scheme = 2000 * number + 2000, ("joint", "centralized")[number % 2]
        planned = PlannedHandover(number, number + 1, sets_slot - 600, sets_slot, 25, 400, scheme)
        pair = Pair(satellite(number), satellite(number + 1), planned)
        episodes += [each for slot in range(sets_slot - 2000, sets_slot) for each in schedule.due(slot, pair)]
    assert {each.kind for each in episodes} == set(KINDS)
    assert max(each.deadline_slot for each in episodes) < 100_000
    apart = [each for each in episodes if each.kind.family in ("process", "command")]
    assert all(one.deadline_slot < later.slots.start for one, later in pairwise(apart))
    assert {each.satellite_ids[0] % 2 for each in episodes if each.kind.name in ("restart", "hang")} == {1}


@pytest.mark.parametrize(
    ("name", "is_bad"),
    [
        ("NaN", lambda csi: np.isnan(csi).any()),
        ("infinite", lambda csi: np.isinf(csi).any()),
        ("zero", lambda csi: (csi == 0).any()),
        ("huge", lambda csi: csi.max() > 1e100),
        ("tiny", lambda csi: 0 < csi.min() < 1e-100),
        ("noise", lambda csi: csi.min() < 0),
        ("wrong size", lambda csi: len(csi) != 64),
    ],
)
def test_bad_csi_is_what_its_name_says(name, is_bad):
    sound, random = np.full((8, 4), 1e-7 + 1e-7j), np.random.default_rng(1)
    garbled = [Garbler(name, random).garble(sound) for _ in range(40)]
    assert any(is_bad(np.frombuffer(each, float, len(each) // 8)) for each in garbled)
    assert not is_bad(sound.view(float).ravel())
