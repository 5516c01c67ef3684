"""One satellite's fit of an agreed half to the slot."""

from types import SimpleNamespace

import numpy as np
import pytest

from onboard.core.errors import InputError
from onboard.handover.half import AgreedHalf
from onboard.handover.slot_state import SlotState
from onboard.protocol.control import Configure
from onboard.protocol.handover import Half, Pairing
from onboard.protocol.planning import BeamTable, Settings, SlotPlan, SlotRequest
from onboard.protocol.records import BEAM_PLAN, COMPLEX, GROUP_PLAN, IDLE, INDEX, REQUEST

USER_GROUP, FILES = [1, 0, 2, 2, IDLE, 3], [5, 4, 6, 6, 9, 7]
GROUPS = np.array(
    [(0, 0, 4, 5e7, 1, 2), (0, 0, 900, 5e7, 1, 2), (0, 1, 6, 5e7, 1, 2), (1, 2, 7, 1e8, 1, 2)], GROUP_PLAN
)


def drawn(seed, *shape):
    return np.random.default_rng(seed).standard_normal((*shape, 2)).view(complex)[..., 0]


def fitted(predicted, channels, precoders, files=FILES, power_w=1e4, **changes):
    antennas = predicted.shape[1]
    beams = BeamTable(lat_deg=[0, 0], lon_deg=[0, 0], radius_km=[1, 1], user_beam=[0] * 5 + [1])
    held = Configure(settings=Settings(antennas=antennas, power_w=power_w), beams=beams)
    state = SlotState(SimpleNamespace(in_effect=held), Pairing(role="departing"))
    arrays = {"user_group": np.array(USER_GROUP, INDEX), "groups": GROUPS, "precoders": precoders}
    arrays |= {"beams": np.zeros(2, BEAM_PLAN)} | changes
    draft = SlotPlan(slot=3, **{name: each.tobytes() for name, each in arrays.items()})
    half = AgreedHalf(Half(plan=draft, plan_id=1, table=0, exchanges=1), predicted.tobytes(), state)
    requests = np.array([(file, 1e6, 0, 0) for file in files], REQUEST).tobytes()
    half.transmit(
        SlotRequest(slot=3, efficiency=1, channels=channels.tobytes(), requests=requests, beam_gains=b"")
    )
    plan = state.turn.plan
    return plan, np.frombuffer(plan.precoders, COMPLEX).reshape(-1, antennas)


@pytest.mark.parametrize("antennas", [3, 4, 8])
def test_the_fresh_channels_get_the_responses_that_the_predicted_ones_had(antennas):
    predicted, precoders = drawn(1, 6, antennas), drawn(2, 4, antennas)
    channels = predicted + 0.1 * drawn(3, 6, antennas)
    _, changed = fitted(predicted, channels, precoders)
    for users, groups in (([0, 1], [0, 1]), ([2, 3], [2]), ([5], [3])):
        wanted = predicted[users].conj() @ precoders[groups].T
        before, after = (
            abs(channels[users].conj() @ each[groups].T - wanted).max() for each in (precoders, changed)
        )
        assert after < before / 20


def test_who_is_served_follows_the_requests_and_an_empty_group_is_dropped():
    predicted, precoders = drawn(1, 6, 4), drawn(2, 4, 4)
    plan, kept = fitted(predicted, np.zeros(0), precoders, files=[8, IDLE, 6, 1, 9, 7])
    assert np.frombuffer(plan.user_group, INDEX).tolist() == [0, IDLE, 1, IDLE, IDLE, 2]
    assert np.frombuffer(plan.groups, GROUP_PLAN)["file"].tolist() == [8, 6, 7]
    assert (kept == precoders[1:]).all()


@pytest.mark.parametrize("spoilt", [np.nan, np.inf, 0.0, 1e300, 1e-9])
def test_csi_that_cannot_be_true_leaves_a_finite_half_within_the_power(spoilt):
    predicted, precoders = drawn(1, 6, 4), drawn(2, 4, 4)
    with np.errstate(invalid="ignore"):
        plan, changed = fitted(predicted, predicted * spoilt, precoders, power_w=3.0)
    powers_w = np.bincount(GROUPS["beam"], (abs(changed) ** 2).sum(axis=1))
    assert np.frombuffer(plan.beams, BEAM_PLAN)["power_w"] == pytest.approx(powers_w)
    assert 2.999 < powers_w.sum() <= 3.0


@pytest.mark.parametrize(
    "changes",
    [
        {"user_group": np.array([0, 1, 2, 3, 4, 0], INDEX)},
        {"user_group": np.array([0, 1, 2, 3, -7, 0], INDEX)},
        {"user_group": np.array([0, 1, 2, 3], INDEX)},
        {"groups": GROUPS[::-1]},
        {"beams": np.zeros(1, BEAM_PLAN)},
        {"precoders": np.full((4, 4), np.nan, complex)},
    ],
)
def test_a_half_whose_arrays_do_not_fit_never_reaches_the_kernel(changes):
    channels = drawn(1, 6, 4)
    with pytest.raises(InputError, match="do not fit"):
        fitted(channels, channels, **{"precoders": drawn(2, 4, 4)} | changes)
