"""A user list: an id and either coordinates or a ZIP code for each user, in CSV or XLSX."""

import os
import re

from models.population.columns import Columns, header_score
from models.population.users import Place, Users
from models.reading.archives import ZIP_MARK, read_unpacked
from models.reading.tables import MAX_COLUMNS, Table, find_table
from models.reading.text import as_utf8, is_in_code_page, looks_western, opening, other_readings, plain_text
from models.wording import counted, listed
from onboard.core.errors import InputError

_TOTAL = re.compile(r"((grand |sub-?)?totals?|sum|summe|gesamt(ergebnis)?) ?:?", re.IGNORECASE)
_MEAN = re.compile(r"(average|mean) ?:?", re.IGNORECASE)
_NUMERIC = re.compile(r"[-+\u2212]?\d")
_REMEDY = "save it as UTF-8, or name its code page, as in --set encoding=cp1251"


def read_user_list(path: str | os.PathLike[str], encoding: str | None = None) -> tuple[Users, list[str]]:
    """The users that have a place, and notes that name the rest. `encoding` is a code page."""
    data = read_unpacked(path)
    try:
        data = as_utf8(data, encoding) if encoding else data
        listing = _Listing(_table(data))
        notes = listing.notes() + (_code_page_notes(listing.lines, data) if is_in_code_page(data) else [])
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    located = {user: place for user, place in listing.places.items() if place}
    if not located:
        wanted = " with coordinates or a known US ZIP code" if listing.places else ""
        raise InputError(f"{path} lists no user{wanted}")
    return Users.from_places(located), [f"{path}: {note}" for note in notes]


def _table(data: bytes) -> Table:
    if table := find_table(data, header_score):
        return table
    cause = "found no header with the columns id, lat and lon, or id and zip"
    if not data.startswith(ZIP_MARK):
        cause += f"; {opening(plain_text(data))}"
    raise InputError(f"{cause}. It is not in Unicode: {_REMEDY}" if is_in_code_page(data) else cause)


class _Listing:
    """Every user of a table with its place, if any, and its first line."""

    def __init__(self, table: Table) -> None:
        self.places: dict[str, Place | None] = {}
        self.lines: dict[str, int] = {}
        self._table = table
        self._repeats: list[str] = []
        self._summaries: list[str] = []
        line, header = table.header
        try:
            self._begin(header)
            for line, cells in table.rows:
                self._add(line, cells)
        except InputError:
            raise
        except ValueError as error:
            raise InputError(f"line {line}: {error}") from None

    def notes(self) -> list[str]:
        lost = [user for user, place in self.places.items() if not place]
        repeats, summaries, sheets = self._repeats, self._summaries, self._table.other_sheets
        notes = {
            f"left out {counted(len(lost), 'user')} with no location: {listed(lost)}": lost,
            f"ignored {counted(len(repeats), 'repeated row')}, for {listed(repeats)}": repeats,
            f"ignored {counted(len(summaries), 'summary row')}: {listed(summaries)}": summaries,
            f"only one sheet is read, and not {listed(sheets)}": sheets,
            "no column is headed id or name, so the users are numbered from 1": self._unnamed,
        }
        return [note for note, applies in notes.items() if applies]

    def _begin(self, header: list[str]) -> None:
        self._columns, self._header_cells = Columns(header[:MAX_COLUMNS]), len(header)
        self._unnamed = not self._columns.has_id and sum(map(bool, header)) > header_score(header)

    def _add(self, line: int, cells: list[str]) -> None:
        label = next(filter(None, cells))
        # "Average" may also be a value in a column of the user's own.
        if _TOTAL.fullmatch(label) or _MEAN.fullmatch(self._columns.user(cells) or label):
            self._summaries.append(f"{label!r} on line {line}")
            return
        # A separator inside a cell shifts other numbers into the coordinates' columns.
        if not self._table.is_sheet and any(map(_NUMERIC.match, cells[self._header_cells :])):
            raise ValueError(
                "more cells than the header has: head every column, and quote a name or a decimal comma "
                "that holds the separator"
            )
        place = self._columns.place(cells)
        if not place and header_score(cells[:MAX_COLUMNS]) > 1:  # joined lists may differ in their columns
            self._begin(cells)
            return
        user = (
            (self._columns.user(cells) or f"line {line}")
            if self._columns.has_id
            else str(len(self.places) + 1)
        )
        if user in self.places:
            if place and self.places[user] not in (place, None):
                raise ValueError(f"the id {user!r:.60} is at another place on line {self.lines[user]}")
            self._repeats.append(user)
        self.places[user] = place or self.places.get(user)
        self.lines.setdefault(user, line)


def _code_page_notes(lines: dict[str, int], data: bytes) -> list[str]:
    """Windows-1252 is announced where it gives likely ids, and refused where it does not."""
    saved = data.splitlines()
    guessed = [
        user for user, line in lines.items() if not user.isascii() and user.encode() not in saved[line - 1]
    ]
    for user in guessed:
        if not looks_western(user):
            readings = other_readings(user)
            raise InputError(
                f"line {lines[user]}: the id {user!r:.40} is in a code page that the file does not name"
                f"{readings and f' (it is {readings})'}: {_REMEDY}"
            )
    return [
        f"not UTF-8, so it is read as Windows-1252; if {user!r:.40} on line {lines[user]} is wrong, {_REMEDY}"
        for user in guessed[:1]
    ]
