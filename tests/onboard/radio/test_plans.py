from types import SimpleNamespace

import numpy as np
import pytest

from onboard.core.errors import FlareError
from onboard.protocol.planning import Settings, SlotPlan
from onboard.protocol.records import BEAM_PLAN, COMPLEX, GROUP_PLAN, IDLE, INDEX
from onboard.radio.plans import check_plan

SETTINGS = Settings(antennas=1, bandwidth_hz=100.0, power_w=12.0)


@pytest.fixture
def arrays():
    """Two beams: one with two subbands and one with one. The last terminal is in neither."""
    return SimpleNamespace(
        user_group=np.array([0, 1, 2, IDLE], INDEX),
        groups=np.array([(0, 0, 7, 60, 0, 0), (0, 1, 8, 40, 0, 0), (1, 2, 7, 100, 0, 0)], GROUP_PLAN),
        precoders=np.array([2, 2j, 2], COMPLEX),
        beams=np.array([(8, 0, 0, 0), (4, 0, 0, 0)], BEAM_PLAN),
    )


def check(arrays):
    plan = SlotPlan(slot=9, **{name: array.tobytes() for name, array in vars(arrays).items()})
    return check_plan(plan, SETTINGS, np.array([0, 0, 1, IDLE]), 2, np.array([7, 8, 7, 7]))


def test_the_rig_works_out_power_and_floors_for_itself(arrays):
    plan = check(arrays)
    assert plan.radiated_w.tolist() == [8, 4]
    assert plan.min_rates_bps.tolist() == [12.5, 25]


def test_a_plan_that_serves_no_one_is_valid(arrays):
    arrays.user_group[:], arrays.groups, arrays.precoders = IDLE, arrays.groups[:0], arrays.precoders[:0]
    assert check(arrays).radiated_w.tolist() == [0, 0]


@pytest.mark.parametrize(
    ("array", "field", "row", "value", "fault"),
    [
        ("precoders", ..., 0, np.nan, "not finite"),
        ("precoders", ..., 0, 2.001, "a beam's power"),
        ("beams", "power_w", 1, np.nan, "a beam's power"),
        ("beams", "power_w", 1, 4.01, "the satellite's power"),
        ("groups", "bandwidth_hz", 1, 40.01, "the bandwidth"),
        ("groups", "bandwidth_hz", 1, -1, "the bandwidth"),
        ("groups", "subband", 1, 0, "two widths"),
        ("groups", "subband", 2, 0, "out of order"),
        ("groups", "beam", 2, 2, "does not exist"),
        ("groups", "file", 0, 8, "another file"),
        ("user_group", ..., 0, 2, "another beam"),
        ("user_group", ..., 0, 3, "does not exist"),
    ],
)
def test_a_faulty_plan_is_named_with_its_slot(arrays, array, field, row, value, fault):
    getattr(arrays, array)[field][row] = value
    with pytest.raises(FlareError, match=f"slot 9 .*{fault}"):
        check(arrays)


def test_a_truncated_plan_is_refused(arrays):
    arrays.precoders = arrays.precoders[:2]
    with pytest.raises(FlareError, match="wrong size"):
        check(arrays)
