"""The satellites of a catalogue that may serve in a run."""

from collections import Counter
from collections.abc import Callable
from datetime import datetime, timedelta
from statistics import median

import numpy as np

from models.geo import EARTH_RADIUS_KM
from models.orbits import Catalog, Elements, Track
from models.orbits.partner import family, is_wreckage, like_orbits
from models.orbits.passes import STALE_DAYS
from models.times import iso_time
from models.wording import counted, listed, printable
from onboard.core.errors import InputError

_LOW_ORBIT_REVOLUTIONS_PER_DAY = 11.25  # about 2,000 km
_LEAST_CONSTELLATION = 20  # satellites of one name
_LOWEST_ALTITUDE_KM = 120.0
_MOST_GROWTH = 1.1  # of the apogee; long after a decay, SGP4 gives orbits that grow without bound
_DECAY_CHECKS = 24
_AFTER_THE_END_S = 1800.0  # channels are made in blocks, which reach past the last slot


def choose_fleet(
    catalog: Catalog, start: datetime, duration_s: float, first: Elements | None = None
) -> tuple[list[Elements], list[str]]:
    """One set of elements for each satellite, beginning with `first`; and notes on what was left out."""
    fleet = catalog.nearest_sets(start)
    total, left_out = len(fleet), list[str]()
    fleet = [each for each in fleet if not first or each.identity != first.identity]

    def keep(wanted: Callable[[Elements], bool], others: str, may_empty: bool = True) -> None:
        kept = list(filter(wanted, fleet))
        if len(kept) < len(fleet) and (kept or may_empty):
            left_out.append(f"{len(fleet) - len(kept):,} {others}")
            fleet[:] = kept

    def age_days(satellite: Elements) -> float:
        return abs(start - satellite.epoch) / timedelta(days=1)

    keep(lambda each: not is_wreckage(each), "as debris or rocket bodies")
    if first and not _is_low(first):
        keep(lambda each: like_orbits(each, first), "in other orbits")
    else:
        keep(_is_low, "above low orbit", may_empty=bool(first))
    sizes = Counter(map(family, fleet))
    name = family(first) if first else max(sizes, key=sizes.__getitem__, default="")
    if sizes[name] >= _LEAST_CONSTELLATION:
        keep(lambda each: family(each) == name, f"not named {printable(name.upper() or 'by a number')}")
    usual_days = median(map(age_days, fleet)) if fleet else 0.0
    keep(lambda each: age_days(each) <= usual_days + STALE_DAYS, "with stale elements")
    in_orbit = _in_orbit(fleet, start, duration_s)
    keep(lambda each: each.identity in in_orbit, "as decayed")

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
    if (oldest_days := max(usual_days, _days_to_end(fleet, start, duration_s))) > STALE_DAYS:
        notes += [
            f"the elements are stale: the run reaches {oldest_days:,.0f} days from their usual epoch, "
            "so the passes may be far off"
        ] * catalog.measured
    return fleet, notes


def _is_low(satellite: Elements) -> bool:
    return satellite.revolutions_per_day >= _LOW_ORBIT_REVOLUTIONS_PER_DAY


def _days_to_end(fleet: list[Elements], start: datetime, duration_s: float) -> float:
    return median(abs((start - each.epoch).total_seconds() + duration_s) for each in fleet) / 86_400


def _in_orbit(satellites: list[Elements], start: datetime, duration_s: float) -> set[int | str]:
    """Those that keep an orbit all the way from their epoch to the end of the run."""
    found, end_s = set(), duration_s + _AFTER_THE_END_S
    shares = np.linspace(0, 1, _DECAY_CHECKS)
    for each in satellites:
        epoch_s = (each.epoch - start).total_seconds()
        first_s, last_s = min(epoch_s, 0), max(epoch_s, end_s)
        failed, inertial_km = Track(each, start).propagate(first_s + (last_s - first_s) * shares)
        radii_km = np.linalg.norm(inertial_km, axis=1)
        lowest_km, highest_km = EARTH_RADIUS_KM + _LOWEST_ALTITUDE_KM, _MOST_GROWTH * each.apogee_radius_km
        if not failed.any() and lowest_km < radii_km.min() and radii_km.max() < highest_km:
            found.add(each.identity)
    return found
