"""A satellite whose states an operator has tabulated. It has no position outside them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import numpy as np

from models.orbits.arcs import Arc
from models.orbits.elements import EARTH_KM3_PER_S2, Named
from models.times import iso_time
from models.times.scales import DAY_S, ORIGIN, ORIGIN_JULIAN_DAY, tai_lead_s, tai_to_utc_s, utc_moment
from models.wording import listed

_ROUNDING_S = 1e-4  # of the times that callers work out for the ends


@dataclass(frozen=True, eq=False)
class Ephemeris(Named):
    """It answers the questions that are put to `Elements`."""

    name: str
    number: int
    arcs: Sequence[Arc]  # in order of time, and not overlapping
    shares_number: bool = False

    decayed_by = None

    @cached_property
    def epoch(self) -> datetime:
        """When it begins."""
        return utc_moment(self.arcs[0].first_s)

    def age_days(self, moment: datetime) -> float:
        """It is never stale, since it is never used beyond its states."""
        return 0.0

    def spans_s(self, start: datetime) -> np.ndarray:
        """The first and last time [spans, 2] of each stretch that it covers, in seconds from `start`."""
        return self._utc_spans_s - (start - ORIGIN).total_seconds()

    def coverage(self) -> str:
        """Its spans in words."""
        ends = [[iso_time(utc_moment(each)) for each in span] for span in self._tai_spans_s.tolist()]
        return f"the ephemeris of {self} covers {listed([' to '.join(span) for span in ends], 3)}"

    @cached_property
    def mean_radius_km(self) -> float:
        """The median semi-major axis, by the vis-viva equation."""
        radii_km, speeds = self._sizes.T
        return float(np.median(1 / (2 / radii_km - speeds**2 / EARTH_KM3_PER_S2)))

    @property
    def revolutions_per_day(self) -> float:
        return math.sqrt(EARTH_KM3_PER_S2 / self.mean_radius_km**3) * DAY_S / math.tau

    @property
    def apogee_radius_km(self) -> float:
        return float(self._sizes[:, 0].max())

    @property
    def perigee_km_per_s(self) -> float:
        return float(self._sizes[:, 1].max())

    def propagator(self) -> "Ephemeris":
        return self

    def sgp4_array(self, days: np.ndarray, fractions: np.ndarray) -> tuple[np.ndarray, np.ndarray, None]:
        """As SGP4's propagator answers for Julian dates in UTC: failures [times], and positions [times, 3].

        It fails, and the position is NaN, outside its spans.
        """
        utc_s = (days - ORIGIN_JULIAN_DAY) * DAY_S + fractions * DAY_S
        tai_s, (firsts_s, lasts_s) = utc_s + tai_lead_s(utc_s), self._arc_ends_s.T
        which = firsts_s.searchsorted(tai_s + _ROUNDING_S, "right") - 1
        covered = (which >= 0) & (tai_s - _ROUNDING_S <= lasts_s[which])
        positions_km = np.full((len(tai_s), 3), np.nan)
        for index in np.unique(which[covered]).tolist():
            arc, here = self.arcs[index], covered & (which == index)
            positions_km[here] = arc.position_km(tai_s[here].clip(arc.first_s, arc.last_s))
        return ~covered, positions_km, None

    @cached_property
    def _arc_ends_s(self) -> np.ndarray:
        return np.array([(each.first_s, each.last_s) for each in self.arcs])

    @cached_property
    def _tai_spans_s(self) -> np.ndarray:
        firsts_s, lasts_s = self._arc_ends_s.T
        apart = firsts_s[1:] - lasts_s[:-1] > 2 * _ROUNDING_S
        return np.column_stack([firsts_s[np.append(True, apart)], lasts_s[np.append(apart, True)]])

    @cached_property
    def _utc_spans_s(self) -> np.ndarray:
        return tai_to_utc_s(self._tai_spans_s)

    @cached_property
    def _sizes(self) -> np.ndarray:
        """The radius and the speed [states, 2]."""
        return np.concatenate([np.linalg.norm(each.states, axis=2) for each in self.arcs])


def overlaid(earlier: Sequence[Arc], later: Sequence[Arc]) -> list[Arc]:
    """Two runs of arcs as one. Where both cover a time, the later run is used."""
    arcs = list(earlier)
    for arc in later:
        overlapped = []
        while arcs and arcs[-1].last_s > arc.first_s:
            overlapped.append(arcs.pop())
        overlapped.reverse()
        arcs += [part for each in overlapped for part in each.within(-math.inf, arc.first_s)]
        arcs += [arc, *(part for each in overlapped for part in each.within(arc.last_s, math.inf))]
    return arcs
