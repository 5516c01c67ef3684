"""A file of element sets, in whichever form."""

import itertools
import os

from models.orbits.built_in import BUILT_IN, SERVICE_START, SERVING_NEW_YORK
from models.orbits.catalog import Catalog
from models.orbits.elements import BadSet, Elements
from models.orbits.omm import declared_as_utf8, read_omm
from models.orbits.tle import read_tle
from models.orbits.walker import walker_catalog
from models.reading.archives import ZIP_MARK, read_unpacked
from models.reading.text import is_in_code_page, opening, plain_text
from models.scenario import Scenario
from models.scenario.walker import parse_walker
from models.wording import counted, listed
from onboard.core.errors import InputError

MAX_SETS = 1_000_000
MAX_LINES = 20_000_000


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
    """The sets of a TLE or OMM file, told apart by content; with no file, the built-in pair."""
    if path is None:
        return Catalog("the built-in catalogue", BUILT_IN)
    data = declared_as_utf8(read_unpacked(path))
    try:
        text = "" if data.startswith(ZIP_MARK) else plain_text(data)
        found = _sets(data, text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    sets = [each for each in found if isinstance(each, Elements)]
    bad_sets = [each for each in found if isinstance(each, BadSet)]
    if not sets:
        expected = "expected TLE, or OMM as CSV, JSON, XML or KVN"
        seen = "no sheet has its headings" if data.startswith(ZIP_MARK) else opening(text)
        cause = bad_sets[0].cause if bad_sets else f"{expected}, and {seen}"
        raise InputError(f"{path} holds no usable element set: {cause}")
    notes = []
    if bad_sets:
        causes = listed([bad.cause for bad in bad_sets], 3)
        notes.append(f"{path}: skipped {counted(len(bad_sets), 'bad set')} ({causes})")
    if (guessed := [str(each) for each in sets if not each.name.isascii()]) and is_in_code_page(data):
        notes.append(
            f"{path} is not UTF-8, so it is read as Windows-1252: "
            f"save it as UTF-8 if these names are wrong: {listed(guessed, 3)}"
        )
    return Catalog(str(path), sets, bad_sets, notes)


def _sets(data: bytes, text: str) -> list[Elements | BadSet]:
    too_many = InputError(f"it holds more than the limit of {MAX_SETS:,} sets")
    # Counting what each set has once refuses the usual forms before any is read.
    if max(text.count("\n1 "), text.count("ECCENTRICITY") - text.count("/ECCENTRICITY")) > MAX_SETS:
        raise too_many
    if text.count("\n") > MAX_LINES:
        raise InputError(f"it has more than the limit of {MAX_LINES:,} lines")
    found = list(itertools.islice(read_omm(data, text) or read_tle(text), MAX_SETS + 1))
    if len(found) > MAX_SETS:
        raise too_many
    return found
