"""A user list: an id and either coordinates or a ZIP code for each user, in a table, JSON or KML."""

import itertools
import os
import re
from collections import Counter, deque

from models.population.columns import Columns
from models.population.headings import header_score, joined_header, pair_score, qualified_score
from models.population.postcodes import Postcodes
from models.population.stations import json_table, kml_table
from models.population.users import Place, Users
from models.reading.archives import ZIP_MARK, read_unpacked
from models.reading.json_values import is_json
from models.reading.markup import declared_as_utf8, is_xml
from models.reading.tables import MAX_COLUMNS, Table, find_table
from models.reading.text import as_utf8, is_in_code_page, looks_western, opening, other_readings, plain_text
from models.reading.workbook import Row
from models.wording import counted, listed
from onboard.core.errors import InputError

_SAMPLE_ROWS = 1000  # whose cells tell what a doubtful column holds
_TOTAL = re.compile(r"((grand |sub-?)?totals?|sum|summe|gesamt(ergebnis)?) ?:?", re.IGNORECASE)
_MEAN = re.compile(r"(average|mean) ?:?", re.IGNORECASE)
_NUMERIC = re.compile(r"[-+\u2212]?\d")
_BEYOND_HEADER = re.compile(r"[-+\u2212]?\d|[SW]$")
_REMEDY = "save it as UTF-8, or name its code page, as in --set encoding=cp1251"


def read_user_list(path: str | os.PathLike[str], encoding: str | None = None) -> tuple[Users, list[str]]:
    """The users that have a place, and notes that name the rest. `encoding` is a code page."""
    data = read_unpacked(path)
    try:
        data = as_utf8(data, encoding) if encoding else declared_as_utf8(data)
        listing = _Listing(_table(data))
        notes = listing.notes() + (_code_page_notes(listing, data) if is_in_code_page(data) else [])
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    located = {user: place for user, place in listing.places.items() if place}
    if not located:
        wanted = " with coordinates or a known US ZIP code" if listing.places else ""
        raise InputError(f"{path} lists no user{wanted}")
    return Users.from_places(located), [f"{path}: {note}" for note in notes]


def _table(data: bytes) -> Table:
    text = "" if data.startswith(ZIP_MARK) else plain_text(data)
    if is_json(text):
        return json_table(text)
    if is_xml(text) and (table := kml_table(text)):
        return table
    for score in (header_score, pair_score, qualified_score):
        if table := find_table(data, score):
            return table
    cause = "found no header with the columns id, lat and lon, or id and zip"
    if not data.startswith(ZIP_MARK):
        cause += f"; {opening(text)}"
    raise InputError(f"{cause}. It is not in Unicode: {_REMEDY}" if is_in_code_page(data) else cause)


class _Listing:
    """Every user of a table with its place, if any; and the first row of each name."""

    def __init__(self, table: Table) -> None:
        self.places: dict[str, Place | None] = {}
        self.lines: dict[str, int] = {}
        self.table = table
        self._postcodes = Postcodes()
        self._headers: list[Columns] = []
        self._seen: set[tuple[str, Place]] = set()
        self._namesakes: dict[str, None] = {}  # names that stand at several places
        self._repeats: list[str] = []
        self._summaries: list[str] = []
        self._read()
        self._postcodes.check_unknown_towns()
        self._number_namesakes()

    def notes(self) -> list[str]:
        lost = [user for user, place in self.places.items() if not place]
        repeats, summaries, sheets = self._repeats, self._summaries, self.table.other_sheets
        shared = [*self._namesakes]
        notes = {
            f"left out {counted(len(lost), 'user')} with no location: {listed(lost)}": lost,
            f"ignored {counted(len(repeats), 'repeated row')}, for {listed([*Counter(repeats)])}": repeats,
            f"ignored {counted(len(summaries), 'summary row')}: {listed(summaries)}": summaries,
            f"only one sheet is read, and not {listed(sheets)}": sheets,
            "no column is headed id or name, so the users are numbered from 1": self._unnamed,
            f"names at several places are numbered (2), (3) and so on: {listed(shared, 5)}": shared,
        }
        own = [note for note, applies in notes.items() if applies]
        return [
            *own,
            *self.table.notes,
            *Counter(note for each in self._headers for note in each.notes()),
            *self._postcodes.notes(),
        ]

    def _read(self) -> None:
        (line, header), rows = self.table.header, self.table.rows
        ahead: deque[Row] = deque()
        try:
            while header:  # joined lists may differ in their columns
                ahead += itertools.islice(rows, _SAMPLE_ROWS - len(ahead))
                if ahead and (joined := joined_header(header, ahead[0][1])):
                    header = joined
                    ahead.popleft()
                self._begin(header, ahead)
                header = []
                while not header and (row := ahead.popleft() if ahead else next(rows, None)):
                    line, cells = row
                    header = [] if self._add(line, cells) else cells
        except InputError:
            raise
        except ValueError as error:
            raise InputError(f"{self.table.unit} {line}: {error}") from None

    def _begin(self, header: list[str], sample: deque[Row]) -> None:
        own_rows = itertools.takewhile(lambda cells: not _is_header(cells), (cells for _, cells in sample))
        self._columns, self._header_cells = Columns(header[:MAX_COLUMNS], list(own_rows)), len(header)
        self._headers.append(self._columns)
        self._unnamed = not self._columns.has("id") and self._columns.has_others

    def _add(self, line: int, cells: list[str]) -> bool:
        """Whether the row is no header."""
        label, columns = next(filter(None, cells), ""), self._columns
        # "Average" may also be a value in a column of the user's own.
        if _TOTAL.fullmatch(label) or _MEAN.fullmatch(columns.cell(cells, "id") or label):
            self._summaries.append(f"{label!r} on {self.table.unit} {line}")
            return True
        # A separator inside a cell shifts other numbers into the coordinates' columns.
        if not self.table.is_sheet and any(map(_BEYOND_HEADER.match, cells[self._header_cells :])):
            raise ValueError(
                "more cells than the header has: head every column, and quote a name or a decimal comma "
                "that holds the separator"
            )
        where = f"{self.table.unit} {line}"
        place = columns.place(cells) or self._postcodes.place(
            where, *(columns.cell(cells, each) for each in ("zip", "town", "state", "country"))
        )
        if not place and _is_header(cells):
            return False
        self._record(
            (columns.cell(cells, "id") or where) if columns.has("id") else str(len(self.places) + 1),
            place,
            line,
        )
        return True

    def _record(self, user: str, place: Place | None, line: int) -> None:
        known = self.places.get(user)
        if known and place and place != known and (user, place) not in self._seen:
            self._seen.add((user, place))
            self._namesakes[user] = None
            self.places[f"{user}\0{len(self._seen)}"] = place  # named once every name is known
            return
        if user in self.places:
            self._repeats.append(user)
        self.places[user] = known or place
        self.lines.setdefault(user, line)

    def _number_namesakes(self) -> None:
        counts = {name: itertools.count(2) for name in self._namesakes}

        def numbered(key: str) -> str:
            name = key.rpartition("\0")[0]
            if key in self.lines:
                return key
            return next(each for at in counts[name] if (each := f"{name} ({at})") not in self.lines)

        if counts:
            self.places = {numbered(key): place for key, place in self.places.items()}


def _is_header(cells: list[str]) -> bool:
    return not any(map(_NUMERIC.match, cells)) and header_score(cells[:MAX_COLUMNS]) > 1


def _code_page_notes(listing: _Listing, data: bytes) -> list[str]:
    """Windows-1252 is announced where it gives likely ids, and refused where it does not."""
    saved, lines, unit = data.splitlines(), listing.lines, listing.table.unit
    guessed = [
        user
        for user, line in lines.items()
        if not user.isascii() and not (unit == "line" and user.encode() in saved[line - 1])
    ]
    for user in guessed:
        if not looks_western(user):
            readings = other_readings(user)
            raise InputError(
                f"{unit} {lines[user]}: the id {user!r:.40} is in a code page that the file does not name"
                f"{readings and f' (it is {readings})'}: {_REMEDY}"
            )
    return [
        "not UTF-8, so it is read as Windows-1252; "
        f"if {user!r:.40} on {unit} {lines[user]} is wrong, {_REMEDY}"
        for user in guessed[:1]
    ]
