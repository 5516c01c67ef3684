"""Which of a file's sets and segments are one satellite's. Designs often give many the same number."""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from models.orbits.elements import Elements
from models.orbits.ephemeris import Ephemeris, overlaid
from models.orbits.track import Orbit, Track
from models.wording import listed

_SAME_PLACE_KM = 1.0  # for sets with different names
_REISSUED_KM = 200.0  # how far two estimates of one satellite may disagree
_DRIFT_KM_PER_DAY = 5000.0  # well beyond what raising an orbit does to a prediction


def told_apart(found: Sequence[Orbit]) -> tuple[list[Orbit], list[str]]:
    """The same orbits, with an `identity` for each satellite and its segments joined; and notes."""
    orbits: list[Orbit] = [each for each in found if isinstance(each, Elements)]
    orbits += _joined([each for each in found if isinstance(each, Ephemeris)])
    by_number = defaultdict(list)
    for index, each in enumerate(orbits):
        by_number[each.number].append(index)
    notes = []
    for number, indices in by_number.items():
        if len(indices) > 1 and (apart := _separated(number, [orbits[index] for index in indices])):
            for index, each in zip(indices, apart, strict=True):
                orbits[index] = each
            names = [*dict.fromkeys(each.name for each in apart)]
            shared = f"share the number {number}" if number else "have no number, and some share a name"
            notes.append(f"{len(names):,} satellites {shared}, so they go by these names: {listed(names, 3)}")
    return orbits, notes if len(notes) <= 3 else [notes[0], f"so it is with {len(notes) - 1:,} more numbers"]


def _joined(segments: list[Ephemeris]) -> list[Ephemeris]:
    """Segments of one name and number, unless they put it in two places. The later to begin prevails."""
    satellites: dict[tuple[str, int], list[Ephemeris]] = {(each.name, each.number): [] for each in segments}
    for segment in sorted(segments, key=lambda each: each.epoch):
        namesakes = satellites[segment.name, segment.number]
        for at, known in enumerate(namesakes):
            if not _apart_km(known, segment, segment.epoch) > _REISSUED_KM:
                namesakes[at] = replace(known, arcs=overlaid(known.arcs, segment.arcs))
                break
        else:
            namesakes.append(segment)
    return [each for namesakes in satellites.values() for each in namesakes]


def _separated(number: int, orbits: list[Orbit]) -> list[Orbit] | None:
    """Those of one number under distinct names, or None if nothing needs to change."""
    by_name = defaultdict(list)
    for each in orbits:
        by_name[each.name].append(each)
    crowded = {name: [*dict.fromkeys(sets)] for name, sets in by_name.items() if _are_namesakes(number, sets)}
    differ = len(by_name) > 1 and number and (_is_placeholder(number) or _any_conflict(orbits, renamed=True))
    if not (crowded or differ):
        return None
    names = {each: f"{name}/{at}" for name, sets in crowded.items() for at, each in enumerate(sets, 1)}
    return [replace(each, name=names.get(each, each.name), shares_number=True) for each in orbits]


def _are_namesakes(number: int, orbits: list[Orbit]) -> bool:
    """Whether sets of one name and number are several satellites. A real history has a few stray sets."""
    if sum(isinstance(each, Ephemeris) for each in orbits) > 1:
        return True
    is_design = _is_placeholder(number) or len({each.epoch for each in orbits}) == 1
    return is_design and _any_conflict(orbits, renamed=False)


def _is_placeholder(number: int) -> bool:
    """None, one that the catalogue lends to unidentified objects, or one that people make up."""
    return 70_000 <= number <= 99_999 or number in (0, 1, 12_345) or set(str(number)) == {"9"}


def _any_conflict(orbits: list[Orbit], renamed: bool) -> bool:
    """Whether a set, and the next in time, put the satellite in places too far apart."""
    for earlier, later in itertools.pairwise(sorted(orbits, key=lambda each: each.epoch)):
        if earlier != later and (earlier.name != later.name) == renamed:
            days = (later.epoch - earlier.epoch) / timedelta(days=1)
            allowed_km = (_SAME_PLACE_KM if renamed else _REISSUED_KM) + _DRIFT_KM_PER_DAY * days
            if _apart_km(earlier, later, later.epoch) > allowed_km:
                return True
    return False


def _apart_km(first: Orbit, second: Orbit, moment: datetime) -> float:
    """The most within ten minutes, since two planes may cross just then. NaN if one has no position."""
    one_km, other_km = (Track(each, moment).propagate(np.array([0.0, 600.0]))[1] for each in (first, second))
    return float(np.fmax.reduce(np.linalg.norm(one_km - other_km, axis=1)))
