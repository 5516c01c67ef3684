import re

import numpy as np
import pytest

from ground.training.channels import pass_channels
from models.channel import FadingChannel, open_channel
from models.channel.fading import complex_normal
from models.contacts import first_pass_alone, plan_contacts
from models.scenario import Scenario, with_settings
from models.world import build_world
from onboard.core.errors import InputError
from onboard.protocol.planning import BeamTable

FADING = complex_normal(np.random.default_rng(2), 2, 300, 4, 4)
GAINS = 1e-7 * FADING[0]
BEAMS = BeamTable(lat_deg=[41.0] * 3, lon_deg=[-74.0] * 3, radius_km=[100.0] * 3, user_beam=[0, 0, 1, -1])


@pytest.fixture
def world(tmp_path):
    def build(channels, **settings):
        np.save(tmp_path / "trace.npy", channels)
        return build_world(with_settings(Scenario(), {"channels": tmp_path / "trace.npy", **settings}))

    return build


def said(world, words):
    return any(words in note for note in world.notes)


def test_absolute_gains_are_given_bit_for_bit_except_outside_the_beams(world):
    gains = GAINS.copy()
    gains[7, 0, 0] = complex(-0.0, -0.0)
    traced = world(gains)
    channel = open_channel(traced, BEAMS)
    for slot in (0, 7, 299, 255, 256):
        found = channel.slot(slot)
        assert found.channels[:3].tobytes() == found.estimate[:3].tobytes() == gains[slot, :3].tobytes()
        assert not found.channels[3].any()
    assert said(traced, "300 slots, 4 terminals and 4 antennas, at a mean power of -139.9 dB")
    assert said(traced, "as absolute gains")
    channel.set_beams(BeamTable(lat_deg=[41.0], lon_deg=[-74.0], radius_km=[50.0], user_beam=[-1, 0, 0, 0]))
    np.testing.assert_array_equal(channel.slot(256).channels, gains[256] * [[0], [1], [1], [1]])


def test_fading_alone_is_multiplied_by_the_link_budget_and_shares_its_geometry(world):
    traced = world(FADING[0])
    channel, model = open_channel(traced, BEAMS), FadingChannel(traced, BEAMS)
    found, modelled = channel.slot(260), model.slot(260)
    np.testing.assert_allclose(found.channels, np.sqrt(model.mean_powers(260))[:, None] * FADING[0, 260])
    np.testing.assert_allclose(channel.mean_powers(260), model.mean_powers(260), rtol=0.25)
    for field in ("beam_gains", "propagation_s", "position_km", "feeder_delay_s", "elevation_deg"):
        np.testing.assert_allclose(getattr(found, field), getattr(modelled, field), rtol=1e-12)
    assert said(traced, "as small-scale fading")


def test_the_scale_can_be_named(world):
    channel = open_channel(world(FADING[0], channels_scale="absolute"), BEAMS)
    np.testing.assert_array_equal(channel.slot(3).channels[:3], FADING[0, 3, :3])


def test_the_large_scale_gains_of_an_absolute_trace_follow_the_trace(world):
    gains = np.exp(1j * np.angle(GAINS)) * np.array([1e-7, 3e-7, 1e-9, 1e-7])[:, None]
    gains[100:] *= 10
    gains[110:120, 0] = gains[200:, 1] = 0
    channel = open_channel(world(gains), BEAMS)
    np.testing.assert_allclose(channel.mean_powers(99), [1e-14, 9e-14, 1e-18, 0])
    np.testing.assert_allclose(channel.slot(99).beam_gains, [5e-14, 1e-18, 0])
    np.testing.assert_allclose(channel.slot(100).beam_gains, [5e-12, 1e-16, 0])
    np.testing.assert_allclose(channel.slot(299).beam_gains, [1e-12, 1e-16, 0])


@pytest.mark.parametrize("channels", [GAINS, FADING[0]])
def test_the_csi_error_is_relative_to_the_channels_power_and_spares_the_truth(world, channels):
    exact, noisy = (open_channel(world(channels, csi_error=each), BEAMS) for each in (0, 0.01))
    truth, estimate = np.array([noisy.slot(slot)[:2] for slot in range(300)]).swapaxes(0, 1)
    np.testing.assert_array_equal(truth[17], exact.slot(17).channels)
    assert np.sum(abs(estimate - truth) ** 2) / np.sum(abs(truth) ** 2) == pytest.approx(0.01, rel=0.25)
    assert not estimate[:, 3].any()


@pytest.mark.parametrize("channels", [GAINS, FADING[0]])
def test_an_aged_channel_moves_to_the_next_slot_without_fading_and_the_last_is_held(world, channels):
    channel, slot_s = open_channel(world(channels), BEAMS), Scenario().slot_s
    now, later = channel.slot(255).channels, channel.slot(256).channels
    np.testing.assert_array_equal(channel.aged(255, 0.0), now)
    np.testing.assert_allclose(channel.aged(255, slot_s), later, rtol=1e-3)
    powers = [np.sum(abs(each) ** 2, axis=1) for each in (now, later, channel.aged(255, slot_s / 2))]
    np.testing.assert_allclose(powers[2], (powers[0] + powers[1]) / 2, rtol=1e-3)
    np.testing.assert_allclose(channel.aged(299, slot_s / 2), channel.slot(299).channels)


def test_a_signal_that_ends_or_turns_half_a_cycle_ages_to_finite_channels(world):
    gains = np.array([GAINS[0], GAINS[0] * [[0], [-1], [1], [1]]])
    channel = open_channel(world(gains), BEAMS)
    np.testing.assert_allclose(channel.aged(0, Scenario().slot_s / 2), channel.slot(0).channels)


@pytest.mark.parametrize("plan", [plan_contacts, first_pass_alone])
@pytest.mark.parametrize(
    ("asked", "slots", "ending"),
    [(None, 300, "after 300 slots"), (500, 300, "after 300 slots of the 500 asked for"), (200, 200, None)],
)
def test_a_run_ends_with_its_trace(world, plan, asked, slots, ending):
    planned = plan(world(GAINS, slots=asked))
    assert (planned.slots, planned.world.slots, planned.handovers) == (slots, slots, [])
    assert planned.world.notes[1:] == ([f"the run ends with the trace, {ending}"] if ending else [])


def test_focus_flies_a_trace_of_two_satellites_around_the_handover(world):
    assert said(plan_contacts(world(1e-7 * FADING)).world, "handover.focus=true")
    planned = plan_contacts(world(1e-7 * FADING, focus=True))
    assert (planned.slots, planned.handovers[0].joint_period) == (300, range(100, 250))
    for contact, fading in zip(planned.contacts, FADING, strict=True):
        found = open_channel(planned.world, BEAMS, contact.track).slot(120).channels
        np.testing.assert_array_equal(found[:3], 1e-7 * fading[120, :3])
    assert said(planned.world, "trains the CSI predictor on the fading model")


def test_a_trace_of_one_satellite_has_no_handover(world):
    focused = plan_contacts(world(GAINS, focus=True))
    assert (focused.slots, focused.handovers, focused.world.start) == (300, [], world(GAINS).start)
    long = plan_contacts(world(np.ones((16_000, 1, 4), np.complex64)))
    assert (long.slots, long.handovers) == (long.world.pass_slots, [])
    assert said(focused.world, "flies alone")
    assert said(long.world, "flies alone")
    assert said(long.world, "of the trace's 16,000 slots")


@pytest.mark.parametrize(("beyond_slots", "flown_slots"), [(40, 40), (1500, 1000)])
def test_a_whole_run_ends_at_the_earlier_of_its_own_end_and_the_traces(world, beyond_slots, flown_slots):
    sets_slot = build_world(Scenario()).pass_slots
    planned = plan_contacts(world(np.ones((2, sets_slot + beyond_slots, 1, 4), np.complex64)))
    assert (planned.slots, planned.handovers[0].sets_slot) == (sets_slot + flown_slots, sets_slot)


@pytest.mark.parametrize(
    ("shape", "settings", "cause"),
    [
        ((9, 5, 8), {}, "has 9 slots, 5 terminals and 8 antennas, but payload.antennas is 4: set antennas=8"),
        ((9, 5, 4), {"terminals": 6}, "but terminals.count is 6: set terminals.count=5"),
        ((900, 70, 4), {"beams": 1}, "set beams.count=2"),
        ((45, 4, 500), {}, "h.transpose(2, 0, 1) in NumPy, or permute(h, [3 1 2])"),
        ((45, 500, 4), {"terminals": 45}, "h.transpose(1, 0, 2)"),
        ((500, 2, 45, 4), {}, "h.transpose(1, 0, 2, 3)"),
    ],
)
def test_a_trace_that_does_not_fit_is_refused_with_the_remedy(world, shape, settings, cause):
    with pytest.raises(InputError, match=rf"trace\.npy.*{re.escape(cause)}"):
        world(np.ones(shape, complex), **settings)


def test_slots_and_terminals_that_look_swapped_are_pointed_out(world):
    assert said(world(np.ones((45, 200, 4), complex)), "h.transpose(1, 0, 2)")


def test_a_user_list_must_have_the_traces_terminals(world, saved):
    users = saved("id,lat,lon\na,41,-74\nb,40,-74\nparis,49,2\n")
    assert world(GAINS[:, :2], users=users).terminals.ids == ["a", "b"]
    with pytest.raises(InputError, match="3 terminals and 4 antennas, but the scenario serves 2 terminals"):
        world(GAINS[:, :3], users=users)


def test_training_on_a_scenario_takes_the_end_of_its_trace(world):
    np.testing.assert_array_equal(pass_channels(world(GAINS).scenario, 250)[0], GAINS[50:])
