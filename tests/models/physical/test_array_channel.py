from datetime import timedelta

import numpy as np
import pytest

from models import geo
from models.orbits import Track
from models.physical import ArrayChannel, Downlink, ground_map, link_budget, sinr
from models.physical.antennas import aperture_pattern, array_powers_w
from models.physical.link import decibels
from models.scenario.presets import CARRIERS, SATELLITES
from onboard.protocol.planning import ArraySettings
from onboard.radio.array import LIGHT_M_PER_S, element_gain, steering_vectors

OVERHEAD, BAND_HZ = 6900, 400e6
EVERYONE = np.arange(45)
IDEAL = {
    **dict.fromkeys(("pointing_error_deg", "element_phase_error_deg", "element_gain_error_db"), 0),
    "scintillation": False,
}


def aims(channel, slot, terminals):
    paths = channel.slot(slot)
    return (paths.towards @ paths.axes.T)[terminals, :2]


def beams_at(channel, slot, terminals):
    """Of a watt each."""
    return steering_vectors(channel.downlink.array, aims(channel, slot, terminals))


def shortfall_db(channel, slot=OVERHEAD):
    """Of a beam on each terminal, under its beacon."""
    heard_hz = channel.carrier_to_noise_hz(slot, beams_at(channel, slot, EVERYONE), EVERYONE).diagonal()
    return channel.beacon_snr_db(slot, 1.0, BAND_HZ) - decibels(heard_hz * 1.05 / BAND_HZ)


def test_the_pattern_is_that_of_the_payloads_steering_vectors():
    random, array = np.random.default_rng(1), ArraySettings(rows=64, columns=5, spacing_wavelengths=0.7)
    directions = random.uniform(-0.7, 0.7, (9, 2))
    weights = steering_vectors(array, directions[:3]) + 0.01 * random.standard_normal((3, 320))
    exact = 320 * np.abs(steering_vectors(array, directions).conj() @ weights.T) ** 2
    assert array_powers_w(array, weights, directions) == pytest.approx(exact, abs=1e-5 * exact.max())


@pytest.mark.parametrize(("satellite_set", "band"), list(SATELLITES))
def test_an_array_of_an_apertures_area_has_its_gain_and_beamwidth(satellite_set, band):
    preset, carrier_hz = SATELLITES[satellite_set, band], CARRIERS[band].downlink_hz
    wavelengths = preset.aperture_m * carrier_hz / LIGHT_M_PER_S
    width = wavelengths * np.sqrt(np.pi) / 2  # of a square, whose beam is 3% narrower than the circle's
    side = round(2 * width)
    array, angles = (
        ArraySettings(rows=side, columns=side, spacing_wavelengths=width / side),
        np.radians(np.linspace(0, preset.beamwidth_deg, 501)),
    )
    directions = np.column_stack([np.sin(angles), 0 * angles])
    gains = array_powers_w(array, steering_vectors(array, directions[:1]), directions)[:, 0]
    gains *= element_gain(array, np.cos(angles))
    assert decibels(gains[0]) == pytest.approx(decibels((np.pi * wavelengths) ** 2), abs=0.01)
    for pattern in (gains / gains[0], aperture_pattern(preset.aperture_m, carrier_hz, np.cos(angles))):
        assert 2 * np.degrees(angles[(pattern < 0.5).argmax()]) == pytest.approx(
            preset.beamwidth_deg, rel=0.04
        )


def test_the_beacon_follows_the_link_equation_and_is_what_an_ideal_beam_gives(world_with):
    channel = ArrayChannel(world_with(**IDEAL))
    paths, power_w = channel.slot(OVERHEAD), 10 ** (channel.downlink.scenario.payload.power_dbw / 10)
    eirp_dbw_per_hz = 4 + decibels(16 * 1.05 * paths.directions[:, 2]) - 60
    loss_db = 92.45 + 20 * np.log10(20 * paths.distance_km) + 0.25 / np.sin(np.radians(paths.elevations_deg))
    expected_db = eirp_dbw_per_hz - loss_db + 15.9 + 228.6
    assert channel.beacon_snr_db(OVERHEAD, power_w, BAND_HZ) == pytest.approx(expected_db, abs=0.01)
    assert shortfall_db(channel) == pytest.approx(0, abs=1e-3)
    moved_km = channel.slot(OVERHEAD + 1).position_km - paths.position_km
    assert moved_km == pytest.approx(paths.velocity_km_s * 0.02001, abs=1e-4)


def test_phase_errors_cost_what_ruze_says(world_with):
    channel = ArrayChannel(world_with(**IDEAL | {"element_phase_error_deg": 30}))
    assert shortfall_db(channel) == pytest.approx(4.343 * np.radians(30) ** 2, rel=0.15)


def test_the_axis_errs_by_the_scenarios_rms_and_wanders_slowly(world_with):
    world, squares = world_with(pointing_error_deg=1, scintillation=False), []
    paths = ArrayChannel(world).slot(OVERHEAD)
    below = [np.array([each]) for each in geo.beneath_deg(paths.position_km)]
    for satellite in range(100):
        downlink = Downlink(world.scenario, *below, satellite)
        now, next_slot, later = (downlink.at(slot, *paths[:2]) for slot in (0, 1, 2000))
        nominal = now.towards @ now.axes.T
        squares.append(
            [
                np.sum((now.directions - each) ** 2)
                for each in (nominal, next_slot.directions, later.directions)
            ]
        )
    error_deg, in_a_slot_deg, in_40_s_deg = np.degrees(np.sqrt(np.mean(squares, axis=0)))
    assert error_deg == pytest.approx(1, rel=0.15)
    assert in_a_slot_deg < 0.01 < 0.5 < in_40_s_deg


@pytest.mark.parametrize(("world", "least_db", "most_db"), [("ka-band", 35, np.inf), ("s-band", -1e-9, 1e-9)])
def test_only_a_dish_shuts_out_the_satellite_that_it_does_not_point_at(world_with, world, least_db, most_db):
    flown = world_with(world=world)
    own = ArrayChannel(flown)
    other = ArrayChannel(flown, track=Track(flown.satellite, flown.start + timedelta(seconds=60)))
    weights = beams_at(own, OVERHEAD, [0])
    on_axis, off_axis = (own.carrier_to_noise_hz(OVERHEAD, weights, EVERYONE, each) for each in (None, other))
    lost_db = decibels(on_axis / off_axis)
    assert least_db <= lost_db.min() <= lost_db.max() <= most_db


def test_a_terminal_under_its_horizon_hears_and_reports_nothing(world_with):
    channel, slot = ArrayChannel(world_with()), 60_000
    assert channel.slot(slot).elevations_deg.max() < 0
    assert not channel.carrier_to_noise_hz(slot, beams_at(channel, slot, [0]), EVERYONE).any()
    assert np.isnan(channel.reported(slot, channel.beacon_snr_db(slot, 1, BAND_HZ), "beacon")).all()


def test_reports_are_noisy_and_rounded_and_positions_are_a_little_wrong(world_with):
    world = world_with(report_noise_db=1)
    channel = ArrayChannel(world)
    beacon, served = (
        np.array([channel.reported(slot, np.full(45, 10.1), purpose) for slot in range(100)])
        for purpose in ("beacon", "SINR")
    )
    assert not (beacon % 0.5).any()
    assert (beacon.mean(), beacon.std(), (beacon - served).std()) == pytest.approx((10.1, 1, 1.41), abs=0.06)
    errors_km = channel.known_positions_km - geo.surface_km(world.terminals.lat_deg, world.terminals.lon_deg)
    assert np.sqrt((errors_km**2).sum(axis=1).mean()) == pytest.approx(0.1, rel=0.2)
    assert (ArrayChannel(world, draw=1).known_positions_km == channel.known_positions_km).all()


def test_a_slot_depends_on_the_seed_and_not_on_the_slots_read_before(world_with):
    def heard(world, slots):
        channel = ArrayChannel(world, first_slot=slots[0])
        return [channel.reported(each, channel.beacon_snr_db(each, 1, 30e6), "beacon") for each in slots][-1]

    world = world_with(world="s-band")
    assert (heard(world, [300_000, 0, 500]) == heard(world, range(400, 501))).all()
    assert (heard(world, [500]) != heard(world_with(world="s-band", seed=2), [500])).mean() > 0.5


def test_flux_adds_up_within_a_subband_and_is_found_where_no_terminal_is(world_with):
    channel = ArrayChannel(world_with())
    nadir, widths_hz = np.zeros((2, 2)), np.full(2, 10e6)
    weights = steering_vectors(channel.downlink.array, nadir)
    height_m = 1e3 * (np.linalg.norm(channel.slot(0).position_km) - 6369)
    one = 576 * np.pi / (4 * np.pi * height_m**2) / 10 / 10**-10.5
    apart, shared = (
        channel.flux_over_limit(0, weights, np.array(each), widths_hz, nadir) for each in ([0, 1], [3, 3])
    )
    assert (apart, shared) == pytest.approx((one, 2 * one), rel=0.01)
    assert channel.flux_over_limit(0, 2 * weights, np.arange(2), widths_hz, nadir[:0]) < 4 * one / 100
    weak = channel.flux_over_limit(0, weights / 2, np.arange(2), widths_hz, nadir)
    assert weak == pytest.approx(one / 4, rel=0.01)
    assert weak < 1 < one
    assert (
        ArrayChannel(world_with(pfd_limit_dbw=0)).flux_over_limit(0, weights, np.arange(2), widths_hz, nadir)
        == 0
    )


def test_a_recordings_positions_give_a_budget_that_adds_up_to_the_flown_snr(world_with):
    world = world_with(world="s-band")
    channel = ArrayChannel(world)
    weights = beams_at(channel, 900, [3, 4])
    downlink = Downlink(
        world.scenario, world.terminals.lat_deg, world.terminals.lon_deg, world.satellite.number
    )
    lines = link_budget(downlink, downlink.at(900, *channel.slot(900)[:2]), 4, weights, 1, 30e6)
    flown_db = decibels(channel.carrier_to_noise_hz(900, weights, EVERYONE)[4, 1] * 1.05 / 30e6)
    assert sum(line.value_db for line in lines) == pytest.approx(flown_db, abs=1e-3)


def test_the_map_at_a_terminal_is_that_terminals_sinr(world_with):
    world, served = world_with(scintillation=False), np.array([0, 1, 2])
    channel, terminals = ArrayChannel(world), world.terminals
    weights = beams_at(channel, OVERHEAD, served)
    heard_hz = channel.carrier_to_noise_hz(OVERHEAD, weights, served)
    places = terminals.lat_deg[None, served], terminals.lon_deg[None, served]
    drawn = ground_map(
        channel.downlink, OVERHEAD, channel.slot(OVERHEAD), weights, np.zeros(3), np.full(3, BAND_HZ), *places
    )
    expected = sinr(heard_hz.diagonal(), heard_hz.sum(axis=1) - heard_hz.diagonal(), BAND_HZ / 1.05)
    assert drawn.sinr_db[0] == pytest.approx(decibels(expected), abs=1e-3)
    assert drawn.stream.tolist() == [[0, 1, 2]]
    cosines = channel.slot(OVERHEAD).directions[served, 2]
    assert drawn.gains_dbi[0].diagonal() == pytest.approx(decibels(576 * np.pi * cosines), abs=0.1)
