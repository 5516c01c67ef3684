"""A header with the first rows below it, whose cells tell what a doubtful column holds."""

import re
from dataclasses import dataclass

from models.population.coordinates import BLANK
from models.reading.tables import cell_at
from models.wording import listed


@dataclass(frozen=True)
class Sample:
    header: list[str]
    rows: list[list[str]]

    def cells(self, index: int) -> list[str]:
        return [cell for cells in self.rows if not BLANK.fullmatch(cell := cell_at(cells, index))]

    def holds(self, index: int, pattern: re.Pattern[str]) -> bool:
        return bool(cells := self.cells(index)) and all(map(pattern.fullmatch, cells))

    def names(self, indices: list[int]) -> str:
        headings = {at: cell_at(self.header, at) for at in indices}
        return listed([f"{each!r:.60}" if each else f"column {at + 1}" for at, each in headings.items()], 6)
