"""The sheets of an XLSX workbook, as rows of text."""

import contextlib
import functools
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from typing import Any

from models.reading.archives import check_unpacked_size, open_zip
from models.reading.markup import xml_elements
from onboard.core.errors import InputError
from onboard.core.files import MAX_FILE_BYTES

MAX_SHEETS = 256
MAX_SHEET_ROWS = 2**20  # Excel's own

Row = tuple[int, list[str]]  # its line in the file, and its trimmed cells

_PIECE_BYTES = 2**20
_ZERO_PADDED = re.compile("0{2,20}")


def sheets(data: bytes) -> dict[str, Callable[[], Iterator[Row]]]:
    """For each sheet's name, what reads its rows. Hidden sheets count only if all are hidden."""
    import openpyxl

    with _explained(), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
        _screen(open_zip(data))
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    if not book.worksheets:
        raise InputError("no sheet of it can be read: save it as an ordinary XLSX workbook, or as CSV")
    if len(book.worksheets) > MAX_SHEETS:
        raise InputError(f"it has more than the limit of {MAX_SHEETS} sheets")
    shown = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"] or book.worksheets
    return {sheet.title: functools.partial(_rows, sheet) for sheet in shown}


def _screen(archive: zipfile.ZipFile) -> None:
    """Refuse what is no workbook, and what would exhaust openpyxl."""
    if not any(name.endswith("workbook.xml") for name in archive.namelist()):
        raise InputError("it is a document of another kind, such as ODS or Numbers: save it as XLSX or CSV")
    check_unpacked_size(sum(member.file_size for member in archive.infolist()), MAX_FILE_BYTES)
    for member in archive.infolist():
        if member.filename.lower().endswith((".xml", ".rels")) and member.file_size:
            with archive.open(member) as part:
                for _ in xml_elements(iter(functools.partial(part.read, _PIECE_BYTES), b"")):
                    pass


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some writers state them wrongly
    with _explained():
        for line, cells in enumerate(sheet.iter_rows(), 1):
            if line > MAX_SHEET_ROWS:
                raise InputError(f"a sheet has more than the limit of {MAX_SHEET_ROWS:,} rows")
            yield line, [_cell_text(cell) for cell in cells]


def _cell_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if type(value) is int and _ZERO_PADDED.fullmatch(cell.number_format):
        return str(value).zfill(len(cell.number_format))  # as the sheet shows it
    return "" if value is None else str(value).strip()


@contextlib.contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error of its own for a damaged file
        raise InputError("not a readable XLSX workbook: " + " ".join(str(error).split())[:200]) from None
