import dataclasses

import numpy as np
import pytest

from models.channel import FadingChannel, gains
from models.orbits import Track, load_catalog
from models.population import Users
from models.scenario import Scenario, with_settings
from models.world import build_world
from onboard.protocol.planning import BeamTable

WORLD = build_world(Scenario())
PEAK_SLOT = 6895


def beams(radius_km=100.0):
    return BeamTable(lat_deg=[40.7128], lon_deg=[-74.006], radius_km=[radius_km], user_beam=[0, 0, -1])


def model(table=None, track=None, draw=0, **settings):
    terminals = Users.from_places({"centre": (40.7128, -74.006), "near": (41, -74), "uncovered": (44, -74)})
    world = dataclasses.replace(WORLD, scenario=with_settings(WORLD.scenario, settings), terminals=terminals)
    return FadingChannel(world, table or beams(), track, draw)


def test_beam_gains_span_the_papers_range():
    assert gains.design_range_km(Scenario().beams) == pytest.approx(812, abs=0.5)
    assert 10 * np.log10(gains.beam_gain(Scenario().beams, [200, 25])) == pytest.approx([18.2, 36.3], abs=0.1)


def test_the_gain_at_the_peak_is_that_of_a_link_budget():
    slot = model(rician_factor_db=100, gain_dbi=3).slot(PEAK_SLOT)
    path_loss_db = 92.45 + 20 * np.log10(544 * 2)  # kilometres times gigahertz
    expected_db = 10 * np.log10(4 * 812**2 / 100**2 * 8) + 3 - path_loss_db
    assert 20 * np.log10(abs(slot.channels[0])) == pytest.approx([expected_db] * 4, abs=0.03)
    assert 10 * np.log10(slot.beam_gains) == pytest.approx([expected_db], abs=0.03)
    assert [slot.propagation_s[0], slot.feeder_delay_s] == pytest.approx([544 / 299_792] * 2, rel=0.002)
    assert slot.elevation_deg == pytest.approx(85.8, abs=0.1)
    assert not slot.channels[2].any()


def test_drawn_angles_hold_and_geometric_ones_sweep_through_broadside():
    def sines(aod):
        channel = model(aod=aod)
        vectors = [channel.slot(slot).channels[0] for slot in (0, PEAK_SLOT, WORLD.slots - 1)]
        return [np.angle(vector[1] / vector[0]) / np.pi for vector in vectors]

    drawn = sines("paper")
    assert drawn == pytest.approx([drawn[0]] * 3)
    assert abs(drawn[0]) <= np.sin(0.5)
    edge = np.cos(np.radians(25)) * 6371 / (6371 + 543)  # the sine rule at the mask
    assert sines("geometric") == pytest.approx([edge, 0, -edge], abs=0.02)


def test_the_csi_error_has_its_stated_variance_and_leaves_the_truth_alone():
    noisy = model(csi_error=0.01)
    slots = [noisy.slot(slot) for slot in range(2000)]
    errors = [abs(each.estimate - each.channels)[:2] ** 2 / (0.01 * each.beam_gains[0]) for each in slots]
    assert np.mean(errors) == pytest.approx(1, abs=0.03)
    assert np.array_equal(slots[700].channels, model().slot(700).estimate)


@pytest.mark.parametrize("fading", ["jakes", "ar1"])
def test_fading_is_the_same_for_any_beams_and_order_of_reading(fading):
    channel = model(fading=fading)
    wide = {slot: channel.slot(slot).channels for slot in (900, 3, 600)}
    channel.set_beams(beams(50.0))
    for slot in (600, 900, 3):
        assert np.allclose(channel.slot(slot).channels, 2 * wide[slot], atol=0)
        assert np.array_equal(model(fading=fading).slot(slot).channels, wide[slot])


def test_each_seed_draw_and_satellite_fades_apart():
    other = Track(load_catalog().find("STARLINK-2367"), WORLD.start)
    models = [model(), model(seed=2), model(draw=1), model(track=other)]
    assert len({round(np.angle(each.slot(0).channels[0, 0]), 6) for each in models}) == 4


def test_jakes_fading_is_the_same_whether_slots_are_skipped_or_not():
    stepped = model(fading="jakes")
    for slot in range(0, 2000, 100):
        stepped.slot(slot)
    assert (stepped.slot(2000).channels == model(fading="jakes").slot(2000).channels).all()


@pytest.mark.parametrize("fading", ["jakes", "ar1"])
def test_a_channel_that_begins_late_draws_none_of_the_slots_before(fading):
    """Drawing them would take days."""
    scenario = with_settings(WORLD.scenario, {"fading": fading})
    late = FadingChannel(dataclasses.replace(model()._world, scenario=scenario), beams(), first_slot=10**11)
    assert late._block == 10**11 // late._block_slots
    assert np.isfinite(late._scattered).all()
