"""A set of users with their places."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from models import geo
from models.scenario.sections import Area

Place = tuple[float, float]  # latitude and longitude in degrees


@dataclass(frozen=True, eq=False)
class Users:
    ids: Sequence[str]
    lat_deg: np.ndarray
    lon_deg: np.ndarray

    @classmethod
    def from_places(cls, places: Mapping[str, Place]) -> "Users":
        lat_deg, lon_deg = np.array(list(places.values()), dtype=float).reshape(-1, 2).T
        return cls(list(places), lat_deg, lon_deg)

    def __len__(self) -> int:
        return len(self.ids)

    def unit_vectors(self) -> np.ndarray:
        """Each user's local vertical [users, 3]."""
        return geo.unit_vectors(self.lat_deg, self.lon_deg)

    def inside(self, area: Area) -> np.ndarray:
        """Whether each user is within the footprint."""
        return within(area, self.unit_vectors())

    def select(self, chosen: np.ndarray) -> "Users":
        """The users of a mask, or of an array of indices."""
        indices = np.arange(len(self))[chosen]
        return Users([self.ids[index] for index in indices], self.lat_deg[indices], self.lon_deg[indices])

    def sample(self, count: int, random: np.random.Generator) -> "Users":
        """At most `count` of them, in their order."""
        return self.select(np.sort(random.permutation(len(self))[:count]))


def within(area: Area, unit_vectors: np.ndarray) -> np.ndarray:
    """Whether each of the unit vectors [..., 3] is within the footprint, as booleans [...]."""
    return geo.arc_km(unit_vectors, geo.unit_vectors(area.lat_deg, area.lon_deg)) <= area.radius_km
