"""Every command's tables: aligned for a terminal, as Markdown, or as CSV."""

import csv
from collections.abc import Callable, Iterable, Sequence
from typing import TextIO

from onboard.core.text import printable, unguarded

Rows = Iterable[Sequence[object]]


def table(heads: Sequence[str], rows: Rows, text_columns: int = 1, text_last: bool = False) -> str:
    """Aligned columns: the first few to the left, and figures to the right. `heads` may be empty.

    With `text_last`, the last column is to the left too.
    """
    cells = [[printable(str(cell)) for cell in row] for row in ([heads, *rows] if heads else rows)]
    return "\n".join("  ".join(row).rstrip() for row in _padded(cells, text_columns, text_last))


def markdown_table(heads: Sequence[str], rows: Rows, aligned: bool = False) -> str:
    """An `aligned` one reads well in a terminal too."""
    cells = [[str(cell).replace("|", "\\|") for cell in row] for row in (heads, *rows)]
    if aligned:
        cells = _padded(cells, len(heads), False)
    cells.insert(1, ["-" * (len(head) if aligned else 3) for head in cells[0]])
    return "\n".join(f"| {' | '.join(row)} |" for row in cells)


def csv_writer(
    output: TextIO, number_cell: Callable[[object], object] = lambda value: value
) -> Callable[[Iterable[object]], None]:
    """Gives a function that writes one row. `number_cell` formats every value that is not text.

    Text that a spreadsheet would take for a formula gets a leading apostrophe, and so stays text.
    Only on a terminal are control codes spelled out.
    """
    writer = csv.writer(output if output.isatty() else unguarded(output), lineterminator="\n")

    def cell(value: object) -> object:
        if not isinstance(value, str):
            return number_cell(value)
        return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value

    return lambda row: writer.writerow(map(cell, row))


def _padded(cells: list[list[str]], text_columns: int, text_last: bool) -> list[list[str]]:
    columns = []
    for index, column in enumerate(zip(*cells, strict=True)):
        is_text = index < text_columns or (text_last and index == len(cells[0]) - 1)
        pad, width = str.ljust if is_text else str.rjust, max(map(len, column))
        columns.append([pad(cell, width) for cell in column])
    return [list(row) for row in zip(*columns, strict=True)]
