"""The plane on which maps are drawn."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from models import geo

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Plane:
    """The azimuthal equidistant projection, which serves at the poles and across the date line too."""

    lat_deg: float
    lon_deg: float

    def project(self, lat_deg: ArrayLike, lon_deg: ArrayLike) -> tuple[Floats, Floats]:
        """Kilometres east and north of the centre."""
        up, north = geo.unit_vectors([self.lat_deg, self.lat_deg + 90], [self.lon_deg] * 2)
        points = geo.unit_vectors(lat_deg, lon_deg)
        bearing = np.arctan2(points @ np.cross(north, up), points @ north)
        distance_km = geo.arc_km(points, up)
        return distance_km * np.sin(bearing), distance_km * np.cos(bearing)

    def places(self, east_km: Floats, north_km: Floats) -> tuple[Floats, Floats]:
        """Latitudes and longitudes: the inverse of `project`."""
        distance_km, bearing = np.hypot(east_km, north_km), np.arctan2(east_km, north_km)
        return geo.lat_lon_deg(geo.displaced(self.lat_deg, self.lon_deg, distance_km, bearing))

    def circle(self, radius_km: float) -> tuple[Floats, Floats]:
        """Latitudes and longitudes at this distance, from north, with no jump at the date line."""
        points = geo.displaced(self.lat_deg, 0, radius_km, np.linspace(0, 2 * np.pi, 73))
        lat_deg, lon_deg = geo.lat_lon_deg(points)
        return lat_deg, lon_deg + self.lon_deg

    def bounds(self, radius_km: float) -> tuple[float, float, float, float]:
        """The south, north, west and east of that circle. One around a pole has every longitude."""
        lat_deg, lon_deg = self.circle(radius_km)
        south, north = lat_deg.min(), lat_deg.max()
        if abs(self.lat_deg) + np.degrees(radius_km / geo.EARTH_RADIUS_KM) < 90:
            return south, north, lon_deg.min(), lon_deg.max()
        return (south, 90, -180, 180) if self.lat_deg > 0 else (-90, north, -180, 180)
