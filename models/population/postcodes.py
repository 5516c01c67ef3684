"""Postcodes as US ZIP codes, unless the rest of their row says that they are not."""

import difflib
import functools
import re
from collections import defaultdict

import numpy as np

from models import geo
from models.population.coordinates import BLANK
from models.population.places import zip_code, zip_records
from models.population.towns import read_towns, town_key
from models.population.users import Place
from models.reading.tables import heading_key
from models.wording import counted, listed
from onboard.core.errors import InputError

_NEAR_KM = 60.0  # people name the city of which they live in a suburb
_LIKE_SPELLING = 0.85
# Where a postal code is a ZIP code: many other countries have five digits too.
_ZIP_COUNTRY = re.compile(r"usa?|840|unitedstates.*|america|pri?|puertorico|vir?|gum?|guam|asm?|mn?p")
_REMEDY = "only US ZIP codes can be placed, so correct the row or give lat and lon"


class Postcodes:
    """Places the codes of one list. A contradiction raises ValueError."""

    def __init__(self) -> None:
        self._placed = self._confirmed = 0
        self._unknown: dict[str, str] = {}  # for each town that no table has, what its first row says

    def place(self, where: str, text: str, town: str, state: str, country: str) -> Place | None:
        country = "" if BLANK.fullmatch(country) and country != "NA" else heading_key(country)
        if not text or (country and not _ZIP_COUNTRY.fullmatch(country)):
            return None
        if not (record := zip_records().get(code := zip_code(text) or "")):
            return None
        claim = f"the postcode {text!r:.20} is in {record['city']}, {record['state']} as a US ZIP code"
        if state.upper() != record["state"] and _is_near(code, state.upper(), True) is False:
            raise ValueError(f"{claim}, but the row's state is {state!r:.20}: {_REMEDY}")
        agrees = True if BLANK.fullmatch(town) else _town_agrees(code, town)
        contradiction = f"{claim}, but the row's town is {town!r:.60}: {_REMEDY}"
        if agrees is False:
            raise ValueError(contradiction)
        self._placed += 1
        self._confirmed += bool(
            country or state.upper() == record["state"] or (agrees and not BLANK.fullmatch(town))
        )
        if agrees is None:
            self._unknown.setdefault(town, f"{where}: {contradiction}")
        place: Place = record["place"]
        return place

    def check_unknown_towns(self) -> None:
        """A name that no table has may be a neighbourhood's, if most rows are shown to be American."""
        if self._unknown and 2 * self._confirmed <= self._placed:
            raise InputError(next(iter(self._unknown.values())))

    def notes(self) -> list[str]:
        unknown = f"; these towns are not known near their codes: {listed([*self._unknown], 5)}"
        note = f"read {counted(self._placed, 'postcode')} as American (US ZIP codes)"
        return [note + unknown * bool(self._unknown)] * bool(self._placed)


@functools.lru_cache(2**16)
def _town_agrees(code: str, town: str) -> bool | None:
    """None for a name that is known nowhere."""
    record = zip_records()[code]
    own = [
        record["city"],
        *record["acceptable_cities"],
        *record["unacceptable_cities"],
        record["county"] or "",
    ]
    name = re.sub(rf"(?i)^(city|town|village) of |,.*| {record['state']}$", "", town[:200])
    keys = [town_key(name), town_key(re.sub(r"(?i) (city|town|township|twp|village|borough)$", "", name))]
    if any(difflib.get_close_matches(key, list(map(town_key, own)), 1, _LIKE_SPELLING) for key in keys):
        return True
    verdicts = [_is_near(code, key, False) for key in keys]
    return any(verdicts) or verdicts[0]


@functools.lru_cache(2**16)
def _is_near(code: str, key: str, is_state: bool) -> bool | None:
    """Whether a town or state of this name is near the code. None if there is none anywhere."""
    places = (_places_by_state() if is_state else _places_by_town()).get(key) if key else None
    if not places:
        return None
    apart_km = geo.arc_km(
        geo.unit_vectors(*np.array(places).T), geo.unit_vectors(*zip_records()[code]["place"])
    )
    return bool(apart_km.min() <= _NEAR_KM)


@functools.cache
def _places_by_state() -> dict[str, list[Place]]:
    places = defaultdict(list)
    for record in zip_records().values():
        places[record["state"]].append(record["place"])
    return places


@functools.cache
def _places_by_town() -> dict[str, list[Place]]:
    """The post office's towns, and the world's larger ones."""
    places = defaultdict(list)
    for record in zip_records().values():
        for name in (record["city"], *record["acceptable_cities"], *record["unacceptable_cities"]):
            places[name].append(record["place"])
    towns = read_towns(15_000)
    for name, *place in zip(towns.names, towns.lat_deg.tolist(), towns.lon_deg.tolist(), strict=True):
        places[name].append(tuple(place))
    by_key: dict[str, list[Place]] = defaultdict(list)
    for name, found in places.items():
        by_key[town_key(name)] += found
    return by_key
