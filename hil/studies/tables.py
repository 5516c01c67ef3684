"""Tidy CSV files that spreadsheets open as they are."""

import io
import math
from collections.abc import Mapping, Sequence
from pathlib import Path

from onboard.core.files import write_atomically
from onboard.core.tables import csv_writer

Row = Mapping[str, object]


def write_csv(path: Path, rows: Sequence[Row], format_name: str) -> None:
    """The columns are all that the rows have, and last the format. A missing value is an empty cell."""
    columns = list(dict.fromkeys(name for row in rows for name in row))
    text = io.StringIO()
    write_row = csv_writer(text)
    write_row([*columns, "format"])
    for row in rows:
        write_row([*(_tidied(row.get(name)) for name in columns), format_name])
    # Without the mark, Excel reads UTF-8 as a legacy code page.
    encoding = "ascii" if text.getvalue().isascii() else "utf-8-sig"
    write_atomically(path, text.getvalue().encode(encoding, "backslashreplace"))


def _tidied(value: object) -> object:
    if isinstance(value, float) and math.isnan(value):
        return None
    return " ".join(value.splitlines()) if isinstance(value, str) else value
