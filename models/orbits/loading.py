"""Files of element sets or ephemerides, in whichever form."""

import itertools
import os
from dataclasses import replace
from pathlib import Path, PurePath

from models.orbits.built_in import BUILT_IN, SERVICE_START, SERVING_NEW_YORK
from models.orbits.catalog import Catalog
from models.orbits.elements import BadSet
from models.orbits.identities import told_apart
from models.orbits.oem import read_oem
from models.orbits.omm import read_omm
from models.orbits.spacex import read_spacex
from models.orbits.tle import read_tle
from models.orbits.track import Orbit
from models.orbits.walker import walker_catalog
from models.reading.archives import ZIP_MARK, read_each_unpacked
from models.reading.markup import declared_as_utf8
from models.reading.text import is_in_code_page, opening, plain_text
from models.scenario import Scenario
from models.scenario.walker import parse_walker
from models.wording import counted, listed
from onboard.core.errors import InputError

MAX_SETS = 1_000_000
MAX_LINES = 20_000_000

_TOO_MANY = f"it holds more than the limit of {MAX_SETS:,} sets"
_KINDS = "TLE, OMM as CSV, JSON, XML or KVN, OEM as KVN or XML, or an ephemeris of SpaceX's"


def scenario_catalog(scenario: Scenario) -> Catalog:
    """Its file, its Walker shell, or built-in elements: a pair, unless it needs or names another."""
    orbit = scenario.orbit
    if orbit.walker and orbit.orbits:
        raise InputError("orbit.orbits and orbit.walker each give the satellites: leave out one of the two")
    if orbit.walker:
        return walker_catalog(parse_walker(orbit.walker), orbit.walker_altitude_km, orbit.walker_pattern)
    catalog = load_catalog(orbit.orbits)
    named = filter(None, (orbit.satellite, scenario.handover.entering))
    if orbit.orbits or (not scenario.run.duration_s and all(map(catalog.holds, named))):
        return catalog
    return Catalog(catalog.source, (*BUILT_IN, *SERVING_NEW_YORK), start=SERVICE_START)


def load_catalog(path: str | os.PathLike[str] | None = None) -> Catalog:
    """The orbits of a file, or of a folder or zip of files; with no path, the built-in pair."""
    if path is None:
        return Catalog("the built-in catalogue", BUILT_IN)
    found: list[Orbit | BadSet] = []
    notes = []
    files = read_each_unpacked(path)
    for name, data in files.items():
        try:
            in_file, file_notes = _read_file(name, declared_as_utf8(data))
        except InputError as error:
            raise InputError(f"{path if len(files) == 1 else Path(path, name)}: {error}") from None
        prefix = f"{name}: " * (len(files) > 1)
        found += [
            replace(each, cause=prefix + each.cause) if isinstance(each, BadSet) else each for each in in_file
        ]
        notes += [f"{path if len(files) == 1 else Path(path, name)} {note}" for note in file_notes]
        if len(found) > MAX_SETS:
            raise InputError(f"{path}: {_TOO_MANY}")
    sets, shared_notes = told_apart([each for each in found if not isinstance(each, BadSet)])
    bad_sets = [each for each in found if isinstance(each, BadSet)]
    if not sets:
        cause = bad_sets[0].cause if bad_sets else "it has no files"
        raise InputError(f"{path} holds no usable element set or ephemeris: {cause}")
    if bad_sets:
        causes = listed([bad.cause for bad in bad_sets], 3)
        notes.insert(0, f"{path}: skipped {counted(len(bad_sets), 'bad set')} ({causes})")
    return Catalog(str(path), sets, bad_sets, notes + [f"{path}: {note}" for note in shared_notes])


def _read_file(name: str, data: bytes) -> tuple[list[Orbit | BadSet], list[str]]:
    """Its kind is told by its content. A file of no known kind counts as one bad set."""
    text = "" if data.startswith(ZIP_MARK) else plain_text(data)
    # Counting what each set has once refuses the usual forms before any is read.
    if max(text.count("\n1 "), text.count("ECCENTRICITY") - text.count("/ECCENTRICITY")) > MAX_SETS:
        raise InputError(_TOO_MANY)
    if text.count("\n") > MAX_LINES:
        raise InputError(f"it has more than the limit of {MAX_LINES:,} lines")
    reading = (
        read_oem(text) or read_spacex(text, PurePath(name).name) or read_omm(data, text) or read_tle(text)
    )
    found: list[Orbit | BadSet] = list(itertools.islice(reading, MAX_SETS + 1))
    if not found:
        seen = "no sheet has its headings" if data.startswith(ZIP_MARK) else opening(text)
        return [BadSet("", 0, f"expected {_KINDS}, and {seen}")], []
    guessed = [str(each) for each in found if not (isinstance(each, BadSet) or each.name.isascii())]
    if not (guessed and is_in_code_page(data)):
        return found, []
    return found, [
        "is not UTF-8, so it is read as Windows-1252: "
        f"save it as UTF-8 if these names are wrong: {listed(guessed, 3)}"
    ]
