"""GeoNames' towns (CC BY 4.0), from the table that `python -m models.population.make_towns` writes."""

import functools
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

TABLES = Path(__file__).with_name("towns.npz")
STEPS_PER_DEG = 100_000  # GeoNames gives five decimals

_SHORT_FORMS = {"saint": "st", "sainte": "ste", "fort": "ft", "mount": "mt"}
_WITHOUT_STROKES = str.maketrans("øłđ\N{LATIN SMALL LETTER DOTLESS I}", "oldi")
_WORD = re.compile(r"[^\W_]+")
_ACCENT = re.compile("[\u0300-\u036f]")


@dataclass(frozen=True, eq=False)
class Towns:
    """Largest first. Each array is [towns]."""

    names: list[str]
    lat_deg: np.ndarray
    lon_deg: np.ndarray
    people: np.ndarray
    regions: np.ndarray  # the country's code and that of the state or province, as in "US.NY"

    @functools.cached_property
    def keys(self) -> list[str]:
        return list(map(town_key, self.names))


@functools.cache
def read_towns(least_people: Literal[1000, 15_000]) -> Towns:
    """Those of about this size or more. The smaller ones are a part of their own, which few commands need."""
    with np.load(TABLES) as tables:
        parts = ["large", "small"][: 1 if least_people == 15_000 else 2]
        names = [name for part in parts for name in tables[f"{part}_names"].tobytes().decode().split("\n")]
        lat, lon, people, regions = np.hstack([tables[f"{part}_numbers"] for part in parts]).astype(np.int64)
        return Towns(names, lat / STEPS_PER_DEG, lon / STEPS_PER_DEG, people, tables["regions"][regions])


@functools.cache
def read_countries() -> dict[str, str]:
    """The name of each country's code."""
    with np.load(TABLES) as tables:
        return dict(tables["countries"].tolist())


def town_key(name: str) -> str:
    """What the usual spellings of a name share: it has no case, accents, spaces or punctuation."""
    plain = name.casefold()
    if not plain.isascii():
        plain = _ACCENT.sub("", unicodedata.normalize("NFKD", plain)).translate(_WITHOUT_STROKES)
    return "".join([_SHORT_FORMS.get(word, word) for word in _WORD.findall(plain)])
