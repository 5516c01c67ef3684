"""Places on the Earth. Ground distances are great circles on a sphere; positions in space are on WGS 84."""

import numpy as np
from numpy.typing import ArrayLike

EARTH_RADIUS_KM = 6371.0
EQUATOR_KM = 6378.137
LIGHT_KM_PER_S = 299_792.458

_ECCENTRICITY_SQUARED = 6.69437999014e-3


def unit_vectors(lat_deg: ArrayLike, lon_deg: ArrayLike) -> np.ndarray:
    """The local vertical (cos lat cos lon, cos lat sin lon, sin lat) [..., 3] in Earth-fixed axes."""
    lat, lon = np.radians(lat_deg), np.radians(lon_deg)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def lat_lon_deg(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Latitudes and longitudes [...] of vectors [..., 3] of any length: the inverse of `unit_vectors`."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def normalised(vectors: np.ndarray) -> np.ndarray:
    """v / |v| along the last axis. A zero vector stays zero."""
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300)


def arc_km(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The ground distance 2 R asin(|a - b| / 2) [...] between unit vectors [..., 3], which broadcast."""
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(np.linalg.norm(first - second, axis=-1) / 2, 1))


def displaced(
    lat_deg: ArrayLike, lon_deg: ArrayLike, distance_km: ArrayLike, bearing_rad: ArrayLike
) -> np.ndarray:
    """Unit vectors [..., 3] at a distance d from a place, on a bearing b clockwise from north:

        cos(d / R) up + sin(d / R) (cos(b) north + sin(b) east).

    It is valid at the poles too.
    """
    up = unit_vectors(lat_deg, lon_deg)
    north = unit_vectors(np.add(lat_deg, 90), lon_deg)
    angle, bearing = np.asarray(distance_km)[..., None] / EARTH_RADIUS_KM, np.asarray(bearing_rad)[..., None]
    return np.cos(angle) * up + np.sin(angle) * (
        np.cos(bearing) * north + np.sin(bearing) * np.cross(north, up)
    )


def surface_km(lat_deg: ArrayLike, lon_deg: ArrayLike) -> np.ndarray:
    """Earth-fixed positions N (x, y, (1 - e^2) z) [..., 3] at sea level, for the local vertical (x, y, z).

    N = a / sqrt(1 - e^2 z^2), where a is the ellipsoid's equatorial radius and e its eccentricity.
    """
    up = unit_vectors(lat_deg, lon_deg)
    curvature_km = EQUATOR_KM / np.sqrt(1 - _ECCENTRICITY_SQUARED * up[..., 2:] ** 2)
    return curvature_km * up * [1, 1, 1 - _ECCENTRICITY_SQUARED]


def beneath_deg(position_km: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Latitude and longitude [...] of the point straight below each Earth-fixed position [..., 3].

    It iterates tan(lat) = (z + e^2 N sin(lat)) / sqrt(x^2 + y^2), with N and e as in `surface_km`.
    """
    lat_deg, lon_deg = lat_lon_deg(position_km)
    for _ in range(3):
        sine = np.sin(np.radians(lat_deg))
        lift_km = _ECCENTRICITY_SQUARED * EQUATOR_KM * sine / np.sqrt(1 - _ECCENTRICITY_SQUARED * sine**2)
        lat_deg, _ = lat_lon_deg(position_km + np.multiply.outer(lift_km, [0, 0, 1]))
    return lat_deg, lon_deg


def elevation_deg(position_km: np.ndarray, lat_deg: float, lon_deg: float) -> np.ndarray:
    """asin(sight . up) [...]: how high each Earth-fixed position [..., 3] is above one place's horizon."""
    sight = normalised(position_km - surface_km(lat_deg, lon_deg))
    return np.degrees(np.arcsin(np.clip(sight @ unit_vectors(lat_deg, lon_deg), -1, 1)))


def lowest_altitude_km(first_km: np.ndarray, second_km: np.ndarray) -> np.ndarray:
    """min |a + t (b - a)| over 0 <= t <= 1, less the equator's radius [...], for positions [..., 3]."""
    along_km = second_km - first_km
    share = -(first_km * along_km).sum(axis=-1) / np.maximum((along_km * along_km).sum(axis=-1), 1e-300)
    return np.linalg.norm(first_km + share.clip(0, 1)[..., None] * along_km, axis=-1) - EQUATOR_KM
