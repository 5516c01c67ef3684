"""The parts of the channel that geometry fixes. Gains are linear ratios of power."""

import numpy as np
from numpy.typing import ArrayLike

from models import geo
from models.scenario.sections import Beams, Scenario

BLOCKED_GAIN = 1e-6  # of a path that the Earth hides; not zero, so that every problem stays well posed


def design_range_km(beams: Beams) -> float:
    """D = sqrt((R + H)^2 - (R cos e)^2) - R sin e: the slant range at the design altitude H and elevation e.

    R is the Earth's radius.
    """
    elevation, earth_km = np.radians(beams.design_elevation_deg), beams.earth_radius_km
    orbit_km = earth_km + beams.design_altitude_km
    return float(np.sqrt(orbit_km**2 - (earth_km * np.cos(elevation)) ** 2) - earth_km * np.sin(elevation))


def beam_gain(beams: Beams, radius_km: ArrayLike) -> np.ndarray:
    """G_m = 4 D^2 / r^2 for each radius r [beams]. It is the same all over the beam."""
    return 4 * design_range_km(beams) ** 2 / np.square(radius_km)


def antenna_gain(scenario: Scenario, radius_km: ArrayLike) -> np.ndarray:
    """G_m G_u M [beams], for the terminals' gain G_u and M beams. Times the path gain, it is beta."""
    return (
        beam_gain(scenario.beams, radius_km) * 10 ** (scenario.terminals.gain_dbi / 10) * scenario.beams.count
    )


def paths(
    position_km: np.ndarray, lat_deg: ArrayLike, lon_deg: ArrayLike, carrier_hz: float
) -> tuple[np.ndarray, np.ndarray]:
    """The distance d and the free-space gain (lambda / (4 pi d))^2, both [positions, places].

    `position_km` is Earth-fixed [positions, 3], and the latitudes and longitudes are [places].
    """
    place_km, up = geo.surface_km(lat_deg, lon_deg), geo.unit_vectors(lat_deg, lon_deg)
    sight_km = position_km[:, None] - place_km
    distance_km = np.sqrt(np.einsum("spk,spk->sp", sight_km, sight_km))
    gain = (geo.LIGHT_KM_PER_S / carrier_hz / (4 * np.pi * distance_km)) ** 2
    return distance_km, np.where(np.einsum("spk,pk->sp", sight_km, up) > 0, gain, gain * BLOCKED_GAIN)


def departure_sines(position_km: np.ndarray, heading: np.ndarray, place_km: np.ndarray) -> np.ndarray:
    """sin(AoD) [positions, places] for a level array that lies along the satellite's heading.

    It is the dot product of the array's axis with the unit vector to the place. `position_km` and
    `heading` are [positions, 3], and `place_km` is [places, 3].
    """
    up = geo.normalised(position_km)
    axis = geo.normalised(heading - np.sum(heading * up, axis=-1, keepdims=True) * up)
    return np.einsum("spk,sk->sp", geo.normalised(place_km - position_km[:, None]), axis)


def array_response(sines: np.ndarray, antennas: int, spacing: float) -> np.ndarray:
    """v[n] = exp(j 2 pi spacing n sin(AoD)) [..., antennas] for `sines` [...], spaced in wavelengths."""
    return np.exp(2j * np.pi * spacing * sines)[..., None] ** np.arange(antennas)
