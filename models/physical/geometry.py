"""Lines of sight between a satellite and the ground."""

from typing import NamedTuple

import numpy as np


class Sights(NamedTuple):
    towards: np.ndarray  # [..., places, 3], unit vectors from the satellite
    distance_km: np.ndarray  # [..., places]
    elevation_deg: np.ndarray  # [..., places], of the satellite


def sights(position_km: np.ndarray, places_km: np.ndarray, verticals: np.ndarray) -> Sights:
    """From each position [..., 3] to places [places, 3], which have these local verticals."""
    towards = places_km - position_km[..., None, :]
    distance_km = np.sqrt(np.einsum("...k,...k->...", towards, towards))
    towards /= distance_km[..., None]
    sine = -np.einsum("...pk,pk->...p", towards, verticals)
    return Sights(towards, distance_km, np.degrees(np.arcsin(np.clip(sine, -1, 1))))


def unit_directions(directions: np.ndarray) -> np.ndarray:
    """(u, v, sqrt(1 - u^2 - v^2)) [directions, 3] in the array's axes, for (u, v) [directions, 2]."""
    return np.column_stack([directions, np.sqrt(np.maximum(1 - (directions**2).sum(axis=1), 0))])


def landings(cosine: np.ndarray, orbit_km: float, earth_km: float) -> tuple[np.ndarray, np.ndarray]:
    """The distance and the elevation in degrees where rays at acos(`cosine`) from nadir meet a sphere:

        R sin(e) = sqrt(R^2 - r^2 (1 - cosine^2)), and d = r cosine - R sin(e).

    r is the orbit's radius and R the sphere's. A ray that misses it has the elevation 0.
    """
    rise_km = np.sqrt(np.maximum(earth_km**2 - orbit_km**2 * (1 - cosine**2), 0))
    return orbit_km * cosine - rise_km, np.degrees(np.arcsin(np.minimum(rise_km / earth_km, 1)))


def turned(axes: np.ndarray, angles_rad: np.ndarray) -> np.ndarray:
    """Axes as rows [..., 3, 3], turned by rotation vectors [..., 3] in their own frame (Rodrigues)."""
    angle = np.linalg.norm(angles_rad, axis=-1)[..., None, None]
    skew = np.cross(angles_rad[..., None, :], np.eye(3))
    rotation = np.eye(3) + np.sinc(angle / np.pi) * skew + np.sinc(angle / (2 * np.pi)) ** 2 / 2 * skew @ skew
    return rotation @ axes
