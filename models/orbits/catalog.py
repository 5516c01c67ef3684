"""Element sets and ephemerides, and finding one satellite among them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from statistics import median_high
from typing import TypeVar

from models.orbits.built_in import DEFAULT_SATELLITE
from models.orbits.elements import BadSet, catalog_number, label
from models.orbits.ephemeris import Ephemeris
from models.orbits.track import Orbit
from models.wording import listed
from onboard.core.errors import InputError
from onboard.core.spelling import near_names

_Set = TypeVar("_Set", Orbit, BadSet)


@dataclass(frozen=True)
class Catalog:
    source: str
    sets: Sequence[Orbit]
    bad_sets: Sequence[BadSet] = ()
    notes: list[str] = field(default_factory=list)
    default: Orbit | None = None  # the satellite that flies if none is named
    start: datetime | None = None  # the time that it was made for

    def usual_start(self) -> datetime:
        """Unless it was made for a time, the whole hour nearest to the satellites' median last epoch.

        Ephemerides cannot be used before they begin, so theirs is not rounded.
        """
        if self.start:
            return self.start
        newest = self.nearest_sets(max(each.epoch for each in self.sets))
        middle = median_high(each.epoch for each in newest)
        if any(isinstance(each, Ephemeris) for each in newest):
            return middle
        return (middle + timedelta(minutes=30)).replace(minute=0, second=0, microsecond=0)

    def nearest_sets(self, moment: datetime) -> list[Orbit]:
        """For each satellite, the set whose epoch is nearest to this moment."""
        farthest_first = sorted(self.sets, key=lambda each: abs(each.epoch - moment), reverse=True)
        return list({each.identity: each for each in farthest_first}.values())

    def holds(self, satellite: str) -> bool:
        return bool(_matching(self.sets, satellite))

    def find(self, satellite: str | None = None, near: datetime | None = None) -> Orbit:
        """A satellite by name or number: of its sets, the one nearest to `near`, or else the newest."""
        if satellite is None and self.default:
            return self.default
        if satellite is None and len(_labels(self.sets)) == 1:
            matches = list(self.sets)
        else:
            matches = _matching(self.sets, satellite)
        if not matches:
            raise InputError(self._why_missing(satellite))
        if len(labels := _labels(matches)) > 1:
            distinct = "name" if all(each.shares_number for each in matches) else "number"
            raise InputError(
                f"{satellite or DEFAULT_SATELLITE.name!r} names {len(labels):,} satellites: "
                f"give the {distinct} of one, as in {listed(labels, 5)}"
            )
        if near is None:
            return max(matches, key=lambda each: each.epoch)
        return min(matches, key=lambda each: abs(each.epoch - near))

    def _why_missing(self, satellite: str | None) -> str:
        if bad := _matching(self.bad_sets, satellite):
            return f"{self.source}: cannot use {satellite or DEFAULT_SATELLITE}: {bad[0].cause}"
        if satellite is None:
            labels = _labels(self.sets)
            return (
                f"{self.source} holds {len(labels):,} satellites: "
                f"choose one with --satellite, such as {listed(labels, 3)}"
            )
        if not catalog_number(satellite) and all(each.name == str(each.number) for each in self.sets):
            return (
                f"{self.source} has no names, so give the number of {satellite!r}: "
                f"it holds {listed(_labels(self.sets), 3)}"
            )
        key, names = _name_key(satellite[:80]), {_name_key(each.name): each.name for each in self.sets}
        close = [name for name in names if len(key) > 2 and key in name][:3] or near_names(key, names)
        hint = (
            f"did you mean {listed([names[name] for name in close])}?"
            if close
            else f"it holds {listed(_labels(self.sets), 3)}"
        )
        return f"no satellite {satellite!r} in {self.source}: {hint}"


def _name_key(name: str) -> str:
    return re.sub(r"[\s_\u2010-\u2015-]", "", name).casefold()


def _matching(sets: Sequence[_Set], satellite: str | None) -> list[_Set]:
    if satellite is None:  # by number too, since a file of two-line sets has no names
        return _matching(sets, DEFAULT_SATELLITE.name) or _matching(sets, str(DEFAULT_SATELLITE.number))
    # A number copied from a set's first line ends in its classification.
    number, key = catalog_number(re.sub(r"(?<=\d{4})[Uu]$", "", satellite.strip())), _name_key(satellite)
    found = (
        [each for each in sets if number and each.number == number]
        or [each for each in sets if _name_key(each.name) == key]
        # "ISS (ZARYA)" answers to either part, and a name to its tag, as in "STARLINK-11072 [DTC]".
        or [each for each in sets if key and key in re.split(r"[()\[\]]", _name_key(each.name))]
        or [each for each in sets if each.shares_number and _name_key(each.name.rpartition("/")[0]) == key]
    )
    if not found and (labelled := re.fullmatch(r"(.*) \((\d+)\)", satellite)):  # as `label` writes it
        found = _matching(sets, labelled[2])
        return [each for each in found if _name_key(each.name) == _name_key(labelled[1])] or found
    # A satellite's older sets may bear another name.
    identities = {each.identity for each in found}
    return [each for each in sets if each.identity in identities]


def _labels(sets: Sequence[Orbit]) -> list[str]:
    """One for each distinct satellite."""
    return [label(each.name, each.number) for each in {each.identity: each for each in sets}.values()]
