"""The satellites of a catalogue that may serve in a run."""

from collections import Counter
from collections.abc import Callable
from datetime import datetime, timedelta
from statistics import median

import numpy as np

from models.geo import EARTH_RADIUS_KM
from models.orbits import Catalog, Ephemeris, Orbit, Track
from models.orbits.partner import family, is_wreckage, like_orbits
from models.orbits.passes import STALE_DAYS
from models.times import iso_time
from models.wording import counted, listed
from onboard.core.errors import InputError

_LOW_ORBIT_REVOLUTIONS_PER_DAY = 11.25  # about 2,000 km
_MOST_NAMES = 50  # a file with more first words is a general catalogue, and not one operator's
_LEAST_CONSTELLATION = 20  # satellites of one name
_MOST_STRAYS = 0.01  # of a constellation's file, which may list others of the same launches
_LOWEST_ALTITUDE_KM = 120.0
_MOST_GROWTH = 1.1  # of the apogee; long after a decay, SGP4 gives orbits that grow without bound
_CHECKED_SHARES = np.linspace(0, 1, 24)
_AFTER_THE_END_S = 1800.0  # channels are made in blocks, which reach past the last slot


def choose_fleet(
    catalog: Catalog, start: datetime, duration_s: float, first: Orbit | None = None
) -> tuple[list[Orbit], list[str]]:
    """One set of elements for each satellite, beginning with `first`; and notes on what was left out."""
    fleet = catalog.nearest_sets(start)
    total, left_out = len(fleet), list[str]()
    fleet = [each for each in fleet if not first or each.identity != first.identity]

    def keep(wanted: Callable[[Orbit], bool], others: str, may_empty: bool = True) -> None:
        kept = list(filter(wanted, fleet))
        if len(kept) < len(fleet) and (kept or may_empty):
            left_out.append(f"{len(fleet) - len(kept):,} {others}")
            fleet[:] = kept

    keep(lambda each: not is_wreckage(each), "as debris or rocket bodies")
    if first and not _is_low(first):
        keep(lambda each: like_orbits(each, first), "in other orbits")
    else:
        keep(_is_low, "above low orbit", may_empty=bool(first))
    if names := _constellations(fleet, first):
        spelt = " or ".join(name.upper() or "by a number" for name in names)
        keep(lambda each: family(each) in names, f"not named {spelt}")
    keep(lambda each: _known_s(each, start, duration_s) > 0, "whose ephemerides cover other times")
    usual_days = median(each.age_days(start) for each in fleet) if fleet else 0.0
    keep(lambda each: each.age_days(start) <= usual_days + STALE_DAYS, "with stale elements")
    keep(lambda each: _stays_in_orbit(each, start, duration_s), "as decayed")
    if first and not _stays_in_orbit(first, start, duration_s):
        raise InputError(f"by its elements {first} decays within the run: begin with another satellite")

    fleet = [first, *fleet] if first else fleet
    if not fleet:
        raise InputError(
            f"no satellite of {catalog.source} can serve at {iso_time(start)}, which leaves out "
            f"{listed(left_out)}: start nearer to the elements' epochs, or use other elements"
        )
    notes = []
    if left_out:
        notes.append(
            f"the plan considers {len(fleet):,} of the {counted(total, 'satellite')} in {catalog.source}, "
            f"and leaves out {listed(left_out)}"
        )
    if partial := [str(each) for each in fleet if _known_s(each, start, duration_s) < duration_s - 1]:
        notes.append(
            f"a satellite serves only within its ephemeris, which covers just a part of the run for "
            f"{listed(partial, 3)}"
        )
    last_days = median(each.age_days(start + timedelta(seconds=duration_s)) for each in fleet)
    if (oldest_days := max(usual_days, last_days)) > STALE_DAYS:
        notes.append(
            f"the elements are stale: the run reaches {oldest_days:,.0f} days from their usual epoch, "
            "so the passes may be far off"
        )
    return fleet, notes


def _constellations(others: list[Orbit], first: Orbit | None) -> list[str]:
    """The first words of the names that serve. Empty if all do."""
    sizes = Counter(map(family, [*others, first] if first else others))
    large = [name for name, size in sizes.most_common() if size >= _LEAST_CONSTELLATION]
    if len(sizes) > _MOST_NAMES:
        return [name for name in large if not first or name == family(first)][:1]
    return large if sum(sizes[name] for name in large) >= (1 - _MOST_STRAYS) * sizes.total() else []


def _is_low(satellite: Orbit) -> bool:
    return satellite.revolutions_per_day >= _LOW_ORBIT_REVOLUTIONS_PER_DAY


def _known_s(satellite: Orbit, start: datetime, duration_s: float) -> float:
    """For how much of the run it has a position."""
    if not isinstance(satellite, Ephemeris):
        return duration_s
    return float(np.diff(satellite.spans_s(start).clip(0, duration_s)).sum())


def _stays_in_orbit(satellite: Orbit, start: datetime, duration_s: float) -> bool:
    """All the way from its epoch to the end of the run."""
    if isinstance(satellite, Ephemeris):
        return True
    epoch_s = (satellite.epoch - start).total_seconds()
    first_s, last_s = min(epoch_s, 0), max(epoch_s, duration_s + _AFTER_THE_END_S)
    failed, inertial_km = Track(satellite, start).propagate(first_s + (last_s - first_s) * _CHECKED_SHARES)
    radii_km = np.linalg.norm(inertial_km, axis=1)
    lowest_km, highest_km = EARTH_RADIUS_KM + _LOWEST_ALTITUDE_KM, _MOST_GROWTH * satellite.apogee_radius_km
    return bool(not failed.any() and lowest_km < radii_km.min() and radii_km.max() < highest_km)
