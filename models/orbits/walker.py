"""Elements for a Walker shell: circular orbits in evenly spaced planes."""

import math
from dataclasses import replace
from datetime import datetime, timezone

import numpy as np

from models.geo import EQUATOR_KM
from models.orbits.catalog import Catalog
from models.orbits.elements import EARTH_KM3_PER_S2, Elements
from models.orbits.track import Track
from models.scenario.walker import Walker
from models.times.scales import DAY_S

EPOCH = datetime(2025, 1, 1, tzinfo=timezone.utc)


def walker_catalog(shell: Walker, altitude_km: float, pattern: str) -> Catalog:
    """For i:T/P/F, place s of plane p has the node p 360 / P and the anomaly 360 (s P + p F) / T degrees.

    A star's nodes are half as far apart. The altitude is the orbit's mean radius less the equator's.
    """
    first = _circular(shell.inclination_deg, EQUATOR_KM + altitude_km)
    in_plane, spread_deg = shell.satellites // shell.planes, 180 if pattern == "star" else 360
    sets = [
        replace(
            first,
            name=f"WALKER-{plane + 1}-{place + 1}",
            number=plane * in_plane + place + 1,
            ascending_node_deg=spread_deg * plane / shell.planes,
            mean_anomaly_deg=360 * (place * shell.planes + plane * shell.phasing) / shell.satellites % 360,
        )
        for plane in range(shell.planes)
        for place in range(in_plane)
    ]
    return Catalog(f"the Walker shell {shell}", sets, default=sets[0])


def _circular(inclination_deg: float, radius_km: float) -> Elements:
    """The Earth's bulge moves the radius by kilometres from Kepler's, so the mean motion is corrected."""
    per_day = math.sqrt(EARTH_KM3_PER_S2 / radius_km**3) * DAY_S / math.tau
    kepler = Elements("", 0, EPOCH, inclination_deg, 0.0, 0.0, 0.0, 0.0, per_day, 0.0, designed=True)
    one_orbit_s = np.linspace(0, DAY_S / per_day, 64, endpoint=False)
    flown_km = float(np.linalg.norm(Track(kepler, EPOCH).position_km(one_orbit_s), axis=1).mean())
    return replace(kepler, revolutions_per_day=per_day * (flown_km / radius_km) ** 1.5)
