from types import SimpleNamespace

import numpy as np
import pytest
from msgspec.structs import replace

from hil.recording.entries import SINGLE, PlanRecord
from hil.replay.changes import replay_changes
from hil.replay.differences import plan_gaps
from models.scenario.sections import SETTINGS
from onboard.core.errors import InputError
from onboard.protocol.planning import Settings
from onboard.protocol.records import BEAM_PLAN, GROUP_PLAN, INDEX

# Beam, subband, file, bandwidth, floor and rate.
GROUPS = [(0, 0, 7, 5e7, 0, 1e8), (0, 1, 8, 5e7, 0, 2e8), (1, 2, 7, 1e8, 0, 3e8)]
PRECODERS = np.array([[1, 1j], [2, 0], [0, 3]])


def plan(user_group=(0, 0, 1, 2, -1), groups=GROUPS, precoders=PRECODERS):
    return PlanRecord(
        slot=0,
        late=False,
        compute_s=0,
        plan_id=0,
        bridge=False,
        user_group=np.array(user_group, INDEX).tobytes(),
        groups=np.array(groups, GROUP_PLAN).tobytes(),
        beams=np.array([(6, 0, 0, 0), (9, 0, 0, 0)], BEAM_PLAN).tobytes(),
        precoders=np.array(precoders, SINGLE).tobytes(),
        precoders_crc32=0,
    )


def gaps(other):
    return {name: each.tolist() for name, each in plan_gaps(plan(), other, 2).items() if each.max() > 1e-6}


def test_the_order_of_groups_and_the_phase_of_a_precoder_do_not_count():
    groups = [(0, 0, 8, 5e7, 0, 2e8), (0, 1, 7, 5e7, 0, 1e8), GROUPS[2]]
    assert gaps(plan((1, 1, 0, 2, -1), groups, PRECODERS[[1, 0, 2]] * np.exp([[1j], [2j], [3j]]))) == {}


def test_each_gap_is_relative_and_falls_on_its_own_beam():
    assert gaps(plan(groups=[*GROUPS[:2], (1, 2, 7, 1e8, 0, 1.5e8)])) == {"rate": [0, 0.5]}
    assert gaps(plan(precoders=PRECODERS * [[1], [0.75], [1]])) == {"precoder": pytest.approx([0.25, 0])}
    assert gaps(plan(groups=[GROUPS[0], (0, 0, 8, 5e7, 0, 2e8), GROUPS[2]])) == {"grouping": [1, 0]}


def test_half_of_a_joint_plan_is_measured_against_its_beams_budget():
    faint, none = (replace(plan(precoders=PRECODERS * [[1], [1], [scale]]), plan_id=5) for scale in (1e-5, 0))
    assert plan_gaps(faint, none, 2)["precoder"] == pytest.approx([0, 1e-5], abs=1e-9)


def test_a_plan_that_is_empty_or_not_finite_differs_wholly():
    assert gaps(plan([-1] * 5, [], []))["rate"] == [1, 1]
    assert gaps(plan(precoders=PRECODERS * [[1], [1], [np.nan]])) == {"precoder": pytest.approx([0, 1])}


def changed_settings(overrides):
    return replay_changes(overrides, None, SimpleNamespace(plugin=None, world="paper")).settings


def test_every_setting_of_a_satellite_but_its_antennas_and_array_can_be_changed():
    fields = set()
    for key, setting in SETTINGS.items():
        if setting.name in (
            "model_file",
            "channels",
            "channels_scale",
            "channels_axes",
        ):  # these replace inputs
            continue
        try:
            highest = "true" if setting.high is None else setting.high
            value = setting.choices[0] if setting.choices else highest
            fields |= changed_settings([f"{key}={value}"]).keys()
        except InputError as error:
            assert "only a new run can change it" in str(error)  # noqa: PT017
    assert fields == set(Settings.__struct_fields__) - {"antennas", "array"}
    assert changed_settings(["power_dbw=30", "deadline_us=none"]) == {"power_w": 1000, "deadline_s": None}
