"""GroupLens's MovieLens data sets, as a folder or the downloaded zip."""

import io
import os
import re
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path

from models.demand.ratings import count_ratings
from models.population.places import zip_place
from models.population.users import Users
from models.reading.archives import FileSet
from models.reading.tables import MAX_ROWS, Row, cell_at, find_table, heading_key
from models.reading.text import is_in_code_page, looks_western
from models.wording import listed
from onboard.core.errors import InputError
from onboard.core.files import MAX_FILE_BYTES, decode_text, unicode_encoding

MAX_RATINGS_BYTES = 2 * 2**30


@dataclass(frozen=True)
class _Edition:
    ratings: str
    films: str
    users: str
    separator: str | None  # in the last two; None where they are tables with a header


_EDITIONS = (
    _Edition("u.data", "u.item", "u.user", "|"),  # 100K
    _Edition("ratings.dat", "movies.dat", "users.dat", "::"),  # 1M; 10M has no users
    _Edition("ratings.csv", "movies.csv", "users.csv", None),  # nor have the later ones
)
_NAMES = {name for each in _EDITIONS for name in (each.ratings, each.films, each.users)}
_TITLE_FIELD, _ZIP_FIELD = 1, 4
_ODD_TITLES = 0.01  # the share that may hold symbols in a genuine Latin-1 file


class MovieLens:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        path = Path(path)
        # One of the data set's own files stands for its folder.
        self._set = FileSet(path.parent if path.name.lower() in _NAMES and path.is_file() else path, _NAMES)
        found = [
            (file, each)
            for each in _EDITIONS
            for file in self._set.files
            if file.name.lower() == each.ratings
        ]
        if not found:
            raise InputError(
                f"{path} is not a MovieLens data set: it has no u.data, ratings.dat or ratings.csv"
            )
        least_depth = min(len(file.parts) for file, _ in found)
        folders = sorted({str(file.parent) for file, _ in found if len(file.parts) == least_depth})
        if len(folders) > 1:
            raise InputError(f"{path} holds several MovieLens data sets: name one of {listed(folders)}")
        self._files = {file.name.lower(): file for file in self._set.files if str(file.parent) == folders[0]}
        self._edition = next(each for each in _EDITIONS if each.ratings in self._files)

    def users(self) -> tuple[Users, list[str]]:
        """Those whose ZIP code has a place, and the ids of the rest. Some editions list none."""
        codes, _ = self._by_id(self._edition.users, _ZIP_FIELD, "userid", "zip(code)?")
        places = {str(user): zip_place(code[:5]) for user, code in codes.items()}
        located = {user: place for user, place in places.items() if place}
        return Users.from_places(located), [user for user in places if user not in located]

    def titles(self) -> tuple[dict[int, str], list[str]]:
        """By film, and a note where they seem to be in another code page than GroupLens's own."""
        titles, guessed = self._by_id(self._edition.films, _TITLE_FIELD, "(movie|item)id", "title")
        garbled = [title for title in titles.values() if guessed and not looks_western(title)]
        if len(garbled) <= _ODD_TITLES * len(titles):
            return titles, []
        return titles, [
            f"{self._edition.films} is not UTF-8: save it so if this is wrong: {listed(garbled, 1)}"
        ]

    def rating_counts(self, raters: Collection[str] | None = None) -> Counter[int]:
        """How often each film was rated, by these users or by all."""
        with self._set.open(self._files[self._edition.ratings], MAX_RATINGS_BYTES) as file:
            encoding = unicode_encoding(file.read(4)) or "utf-8"
            file.seek(0)
            return count_ratings(io.TextIOWrapper(file, encoding, "replace"), raters)

    def _by_id(self, name: str, field: int, id_heading: str, heading: str) -> tuple[dict[int, str], bool]:
        """One field of each record, by its number or heading; and whether its code page was guessed."""
        file = self._files.get(name)
        if not file:
            return {}, False
        with self._set.open(file, MAX_FILE_BYTES) as opened:
            data = opened.read()
            if separator := self._edition.separator:
                rows, columns = _separated(decode_text(data), separator), [0, field]
            else:
                rows, columns = _headed(data, (id_heading, heading))
            values = {}
            for line, cells in rows:
                key, value = (cell_at(cells, column) for column in columns)
                if len(cells) > 1 and re.fullmatch(r"[0-9]{1,12}(\.0)?", key):
                    values[int(float(key))] = " ".join(value.split())
                elif line > 1 or key[:1].isdecimal():
                    raise InputError(f"line {line} is not an id and its fields: {cells[0]!r:.60}")
            return values, is_in_code_page(data)


def _separated(text: str, separator: str) -> Iterator[Row]:
    if text.count("\n") > MAX_ROWS:
        raise InputError(f"it has more than the limit of {MAX_ROWS:,} rows")
    for line, record in enumerate(text.split("\n"), 1):
        cells = [cell.strip() for cell in record.split(separator, _ZIP_FIELD + 1)]
        if any(cells) and not cells[0].startswith("#"):
            yield line, cells


def _headed(data: bytes, headings: tuple[str, ...]) -> tuple[Iterator[Row], list[int]]:
    """No rows where the headings are missing: such a users.csv is the user's own."""

    def columns(cells: list[str]) -> list[int]:
        keys = list(map(heading_key, cells))
        found = [[at for at, key in enumerate(keys) if re.fullmatch(each, key)] for each in headings]
        return [places[0] for places in found] if all(found) else []

    table = find_table(data, lambda cells: len(columns(cells)))
    return (table.rows, columns(table.header[1])) if table else (iter(()), [])
