"""A short soak, and what its passes are made of."""

import os
import re
from collections import Counter
from itertools import pairwise

import numpy as np
import pytest

from hil.soak.csi import Garbler
from hil.soak.faults import KINDS
from hil.soak.findings import Findings
from hil.soak.passes import lasting_role, plan_pass


def test_a_short_soak_flies_every_scheme_passes_each_check_and_leaves_nothing(start_command, tmp_path):
    flags = ["--slots", 3400, "--seed", 1, "--baseline-slot", 2750]
    soak = start_command("hil.soak", *flags, env=os.environ | {"TMPDIR": str(tmp_path)})
    out, errors = soak.communicate(timeout=900)
    assert soak.returncode == 0, out + errors
    verdicts = dict(map(reversed, re.findall(r"^(ok|skip|FAIL) +(\w+)", out, re.MULTILINE)))
    assert verdicts == dict.fromkeys(["flight", "plans", "requests", "recovery", "commands", "memory"], "ok")
    watched = re.findall(r"^([a-z ]+?) +[\d.]+(?: +[+-][\d.]+%){3}$", out, re.MULTILINE)
    assert sorted(watched) == ["gateway", "lasting satellite", "restarted satellite", "rig"]
    assert "1 joint, 1 centralized, 1 distributed, 1 none" in out
    assert re.search(r"^process: restart +[1-4] ", out, re.MULTILINE)
    assert errors.splitlines()[-1].startswith("slot 3,400 of 3,400")
    assert not list(tmp_path.iterdir())


def test_memory_is_not_said_to_pass_before_its_baseline():
    assert re.search(r"^skip +memory +the soak did not pass slot 50,000$", Findings(1).text(0), re.MULTILINE)


def test_a_pass_follows_from_its_seed_and_number():
    first, again, other = (plan_pass(seed, 9, 10**6) for seed in (1, 1, 2))
    assert first.episodes == again.episodes != other.episodes
    assert first.contact_plan.world.scenario == again.contact_plan.world.scenario


def test_passes_hold_every_fault_judge_each_and_never_kill_the_lasting_satellite():
    passes = [plan_pass(3, number, 10**6) for number in range(15)]
    assert Counter(each.kind for planned in passes for each in planned.episodes).keys() == set(KINDS)
    for planned in passes:
        assert max(each.deadline_slot for each in planned.episodes) < planned.contact_plan.slots
        assert all(one.slots.start <= later.slots.start for one, later in pairwise(planned.episodes))
        killed = {
            each.target
            for each in planned.contact_plan.world.scenario.faults.listed()
            if each.kind == "restart"
        }
        assert lasting_role(planned.number) not in killed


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
