import sys
from datetime import timedelta

import numpy as np
import pytest

from models import geo
from models.orbits import Track
from models.physical import ArrayChannel
from models.physical.atmosphere import Scintillation, gas_db, scintillation_db
from models.physical.multipath import Multipath
from models.physical.rain import RainField, SlantRain, noise_rise_db
from models.world import build_world
from onboard.core.errors import InputError

LAT_DEG, LON_DEG = np.array([40.71, 1.35, -33.9, 64.1]), np.array([-74.0, 103.8, 151.2, -21.9])


def correlation(first, second):
    return np.corrcoef(first.ravel(), second.ravel())[0, 1]


@pytest.mark.parametrize(
    ("ghz", "rate_mm_h", "elevation_deg"), [(20, 1, 25), (20, 40, 80), (30, 12, 8), (2, 90, 45)]
)
def test_rain_takes_what_itur_says(ghz, rate_mm_h, elevation_deg):
    ours_db = SlantRain(ghz * 1e9, LAT_DEG, LON_DEG).loss_db(np.full(4, rate_mm_h), np.full(4, elevation_deg))
    from itur.models import itu618

    theirs = itu618.rain_attenuation(
        LAT_DEG, LON_DEG, ghz, elevation_deg, hs=0, p=0.01, R001=rate_mm_h, tau=45
    )
    assert ours_db == pytest.approx(theirs.value, rel=1e-3)


def test_gas_and_scintillation_vary_with_elevation_and_frequency_as_itur_says():
    from itur.models import itu618, itu676

    air = {"rho": 7.5, "P": 1013.0, "T": 288.0}
    zenith_db, low_db = (itu676.gaseous_attenuation_slant_path(20, each, **air).value for each in (89.9, 25))
    assert gas_db(zenith_db, 25) == pytest.approx(low_db, rel=0.01)
    for ghz, elevation_deg in ((20, 20), (20, 60), (2, 30)):
        theirs = itu618.scintillation_attenuation(40.7, -74, ghz, elevation_deg, 1, 0.6)
        assert scintillation_db(ghz * 1e9, elevation_deg, 40.7) == pytest.approx(theirs.value, rel=0.25)


def test_scintillation_has_the_tables_depth_and_lasts_for_some_slots():
    process = Scintillation(np.random.default_rng(1), 20e9, np.full(300, 45.0))
    now, in_3_slots, later = (
        process.loss_db(np.arange(100.0) + lag_s, np.full(300, 30)) for lag_s in (0, 0.06, 5)
    )
    assert np.percentile(now, 99) == pytest.approx(0.3, rel=0.06)
    assert correlation(now, in_3_slots) > 0.8
    assert abs(correlation(now, later)) < 0.1


def test_the_ionosphere_disturbs_only_s_band_away_from_middle_latitudes():
    assert scintillation_db(2e9, 90.0, LAT_DEG) == pytest.approx([0.03, 2.2, 0.03, 2.2], abs=0.005)
    assert scintillation_db(20e9, 90.0, LAT_DEG) == pytest.approx(0.12)


def test_multipath_keeps_the_mean_power_and_is_deeper_overhead():
    process = Multipath(np.random.default_rng(1), "S", 1.0, 200)
    low, high = (process.loss_db(np.arange(100.0), np.full(200, each)) for each in (20, 90))
    assert np.mean(10 ** (-high / 10)) == pytest.approx(1, abs=0.05)
    assert high.std() > 1.5 * low.std() > 1.5 * 1.14


def test_rain_has_the_scenarios_mean_and_cells_that_move_with_the_wind(world_with):
    field, random = RainField(world_with(rain_mm_h=8).scenario), np.random.default_rng(1)
    distance_km, bearing = 500 * random.random(4000), 7 * random.random(4000)

    def rates(further_km, time_s):
        places_km = geo.EARTH_RADIUS_KM * geo.displaced(40.7, -74, distance_km + further_km, bearing)
        return field.rate_mm_h(np.array([time_s]), places_km[None])

    assert rates(0, 0).mean() == pytest.approx(8, rel=0.07)
    assert min(correlation(rates(0, 0), each) for each in (rates(0.5, 0), rates(0, 45))) > 0.95
    assert max(correlation(rates(0, 0), each) for each in (rates(30, 0), rates(0, 2700))) < 0.3


def test_two_satellites_see_one_rain_along_their_own_paths_and_it_adds_noise(world_with):
    world = world_with(rain_mm_h=10, rain_cell_km=20)
    wet, dry = ArrayChannel(world), ArrayChannel(world_with())
    other = ArrayChannel(world, track=Track(world.satellite, world.start + timedelta(seconds=30)), draw=1)
    paths = wet.slot(5000)
    assert 0.9 < correlation(paths.rain_db, other.slot(5000).rain_db) < 1
    lost_db = dry.beacon_snr_db(5000, 1, 400e6) - wet.beacon_snr_db(5000, 1, 400e6)
    assert lost_db == pytest.approx(paths.rain_db + paths.noise_rise_db)
    assert noise_rise_db(np.array([0, 3.0103]), 275) == pytest.approx([0, 1.761], abs=1e-3)
    assert sum(
        line.value_db for line in wet.link_budget(5000, 0, np.ones((1, 576)), 0, 1.05)
    ) == pytest.approx(10 * np.log10(wet.carrier_to_noise_hz(5000, np.ones((1, 576)), np.array([0])).item()))


def test_rain_without_its_extra_says_what_to_install(world_with, monkeypatch):
    monkeypatch.setitem(sys.modules, "itur", None)
    with pytest.raises(InputError, match=r"flare-leo\[rain\]"):
        build_world(world_with(rain_mm_h=1).scenario)
