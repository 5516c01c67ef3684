"""Tables as people save them: delimited text or XLSX, with the header anywhere near the top."""

import contextlib
import csv
import functools
import itertools
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from models.reading.archives import ZIP_MARK
from models.reading.text import plain_text
from models.reading.workbook import Row, sheets
from onboard.core.errors import InputError

MAX_ROWS = 2_000_000
MAX_TITLE_ROWS = 200
MAX_LINE_CHARACTERS = 1_000_000
MAX_COLUMNS = 1000  # that are searched for headings

HeaderScore = Callable[[list[str]], int]  # how many wanted columns a row names; 0 if too few for a header

_SEPARATORS = ",;\t|"
_COMMENT = re.compile(r"#+(\s|$)")
_RULE = re.compile(r"[-=:+_` ]*")  # as PowerShell and SQL clients draw under a header, or Markdown's fence
_NUMBER_MARKS = str.maketrans(",\N{MINUS SIGN}\N{EN DASH}\N{HYPHEN}", ".---", "\u200b\u200e\u200f")


@dataclass(frozen=True)
class Table:
    header: Row
    rows: Iterator[Row]  # those below it that hold anything; a row may be shorter than the header
    is_sheet: bool
    other_sheets: list[str]  # that have such a header too, and are not read
    unit: str = "line"  # what a row's number counts
    notes: Sequence[str] = ()


def find_table(data: bytes, score: HeaderScore) -> Table | None:
    """The table of the sheet, or of the separator, that gives the best header."""
    is_sheet = data.startswith(ZIP_MARK)
    if is_sheet:
        readings = sheets(data)
    else:
        lines = _lines(plain_text(data))
        readings = {separator: functools.partial(_split, lines, separator) for separator in _SEPARATORS}
    scores = {name: _best_score(read(), score) for name, read in readings.items()}
    if not is_sheet and not any(scores.values()):
        # Last, since a heading may hold spaces. NumPy starts its header with "# ".
        stripped = [
            _COMMENT.sub("", line) if score(line.split()) else line for line in lines[:MAX_TITLE_ROWS]
        ]
        readings = {" ": functools.partial(_split, stripped + lines[MAX_TITLE_ROWS:], " ")}
        scores = {" ": _best_score(readings[" "](), score)}
    best = max(scores, key=scores.__getitem__)
    if not scores[best]:
        return None
    rows = readings[best]()
    # A title may pass for one heading, but hardly for two.
    header = next(row for row in rows if score(row[1][:MAX_COLUMNS]) >= min(scores[best], 2))
    others = [name for name in scores if is_sheet and name != best and scores[name]]
    return Table(header, (row for row in rows if _holds_data(row[1], header[1])), is_sheet, others)


def cell_at(cells: list[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""


def number(text: str) -> float:
    """A number with either decimal mark and no grouping of thousands."""
    try:
        return float(text)
    except ValueError:
        plain = unicodedata.normalize("NFKC", text).translate(_NUMBER_MARKS)
    if accounting := re.fullmatch(r"\(([\d.]+)\)|([\d.]+)-", plain):
        return -float(accounting[1] or accounting[2])
    return float(plain)


@functools.lru_cache(4096)
def heading_key(heading: str) -> str:
    """A heading's letters and digits in lower case, without accents or a unit in brackets."""
    plain = unicodedata.normalize("NFKD", re.sub(r"[(\[].{0,40}?[)\]]", "", heading[:200]))
    return unicodedata.normalize("NFC", re.sub(r"[\W_]", "", plain.lower()))


class _BrokenQuoteError(InputError):
    pass


def _best_score(rows: Iterator[Row], score: HeaderScore) -> int:
    best = 0
    with contextlib.suppress(_BrokenQuoteError):  # the separator may be wrong; if not, it is met again
        for _, cells in itertools.islice(rows, MAX_TITLE_ROWS):
            best = max(best, score(cells[:MAX_COLUMNS]))
    return best


def _holds_data(cells: list[str], header: list[str]) -> bool:
    if not cells or cells == header:
        return False
    if cells[0].startswith("#") and (_COMMENT.match(cells[0]) or not any(cells[1:])):
        return False
    return not all(map(_RULE.fullmatch, cells))


def _lines(text: str) -> list[str]:
    if text.count("\n") > MAX_ROWS:
        raise InputError(f"it has more than the limit of {MAX_ROWS:,} rows")
    lines = text.removesuffix("\n").split("\n")
    if max(map(len, lines)) > MAX_LINE_CHARACTERS:
        raise InputError(f"a line is longer than the limit of {MAX_LINE_CHARACTERS:,} characters")
    return lines


def _split(lines: list[str], separator: str) -> Iterator[Row]:
    ended = ((line.strip() if separator == " " else line) + "\n" for line in lines)
    # An unclosed quote would swallow this last line, along with every row before it.
    reader = csv.reader(itertools.chain(ended, ["\n"]), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if cells and reader.line_num > len(lines):
                raise csv.Error
            yield line, [_unwrapped(cell.strip()) for cell in cells]
            line = reader.line_num + 1
    except csv.Error:
        raise _BrokenQuoteError(f"line {line}: a quote is never closed, or a cell is far too long") from None


def _unwrapped(cell: str) -> str:
    """Exports write `="02134"` so that a spreadsheet keeps the zero."""
    return cell[2:-1] if cell.startswith('="') and re.fullmatch(r'="[\w .-]*"', cell) else cell
