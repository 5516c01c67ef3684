"""A physical world's fades, as its payload feeds them to the predictor."""

import numpy as np

from models import geo
from models.physical import Downlink
from models.physical.link import decibels
from models.physical.reports import measured_db
from models.randomness import stream
from models.scenario import Scenario, with_settings

_ALTITUDE_KM, _SPEED_KM_S = 550.0, 7.3
_REACH_KM = 1000.0  # from under the satellite to a terminal that sees it at 23 degrees
_LEG_SLOTS = 2000  # the satellite goes to and fro, so that it stays in view for any number of slots


def reported_fades(scenario: Scenario, slots: int, terminals: int) -> np.ndarray:
    """[slots, terminals, 1]: each reported beacon's amplitude over that in free space, with no phase.

    It needs no orbit: a satellite crosses the area, and terminals see it at all the elevations of a pass.
    The weather and the noise are other draws than a flight's.
    """
    area, random = scenario.area, stream(scenario.run.seed, "training")
    places = geo.displaced(
        area.lat_deg, area.lon_deg, _REACH_KM * random.random(terminals), 2 * np.pi * random.random(terminals)
    )
    other = with_settings(scenario, {"run.seed": int(random.integers(2**32))})
    downlink = Downlink(other, *geo.lat_lon_deg(places), satellite_number=0)
    fades_db = []
    for leg, first in enumerate(range(0, slots, _LEG_SLOTS)):
        numbers = np.arange(first, min(first + _LEG_SLOTS, slots))
        along_km = (-1) ** leg * (numbers - first - _LEG_SLOTS / 2) * _SPEED_KM_S * min(scenario.slot_s, 0.05)
        here_km, ahead_km = (
            (geo.EARTH_RADIUS_KM + _ALTITUDE_KM) * geo.displaced(area.lat_deg, area.lon_deg, each, 1.0)
            for each in (along_km, along_km + _SPEED_KM_S)
        )
        for paths in downlink.paths(numbers, here_km, ahead_km - here_km):
            beacon_db = decibels(paths.link_hz_per_w)
            free_space_db = beacon_db + paths.atmosphere_db
            fades_db.append(
                measured_db(scenario.receiver, beacon_db, random.standard_normal(terminals)) - free_space_db
            )
    return (10 ** (np.array(fades_db) / 20)).astype(complex)[..., None]


def describe_fades(scenario: Scenario) -> str:
    receiver, rain_mm_h = scenario.receiver, scenario.weather.rain_mm_h
    causes = [
        *["scintillation"] * scenario.weather.scintillation,
        *[f"multipath at {receiver.multipath_hz:g} Hz"] * bool(receiver.multipath_hz),
        *[f"rain of {rain_mm_h:g} mm/h"] * bool(rain_mm_h),
    ]
    return (
        f"{scenario.run.world} beacons with {' and '.join(causes) or 'no fading'}, "
        f"reported in steps of {receiver.report_step_db:g} dB, seed {scenario.run.seed}"
    )
