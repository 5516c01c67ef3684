"""The columns that together give a latitude or a longitude."""

import re
from dataclasses import dataclass, field

from models.population.headings import words_of
from models.population.places import LETTERED_SECONDS, Packing
from models.reading.tables import cell_at, number

BLANK = re.compile(
    r"[-?.\u2013\u2014]*|<?[nk][/.]? ?a\.?>?|nan|null|nil|none|unknown|missing|tb[acd]|\\N"
    r"|#\D*|#DIV/0!|Err:\d+",  # a spreadsheet's errors
    re.IGNORECASE,
)

_HEMISPHERES = {
    "lat": {"N": "n north northern nord norte + 1 +1", "S": "s south southern sud süd sur sul - -1"},
    "lon": {"E": "e east eastern est este ost + 1 +1", "W": "w west western ouest oeste ovest - -1"},
}
_LETTERS = {
    axis: {word: letter for letter, words in letters.items() for word in words.split()}
    for axis, letters in _HEMISPHERES.items()
}
_LETTERS["lon"]["o"] = "O"
# The letter O is east in German and Dutch, and west in the Romance languages. Only a heading can say which.
_TELLS_O = {
    "E": re.compile(r"(?i)\b(l(ä|ae?)nge|lengte)|(?<![a-z])(o\W?w|w\W?o)\b"),
    "W": re.compile(r"(?i)longitud(ine)?(?![a-z])|(?<![a-z])(e\W?o|o\W?e)\b"),
}
_OWN_O = re.compile(r"^O(?= ?\d)|(?<![A-Za-z])O$")
QUADRANT = re.compile(r"([NS])[ ,/]*([EW])", re.IGNORECASE)
_OWN_LETTER = re.compile(r"^[NSEW]|[NSEW]$")
_PACKING = re.compile(r"(?<![A-Z])D{2,3}(\.?)MM(?:\.M+|M*)(SS)?|(?<![A-Z])(DMS)(?![A-Z])")
_OTHER_UNITS = {"rad", "radian", "radians", "km", "m", "gon", "min", "minutes", "sec", "seconds", "arcsec"}


def hemisphere_letter(axis: str, cell: str) -> str | None:
    if both := QUADRANT.fullmatch(cell):
        return both[1 if axis == "lat" else 2].upper()
    return _LETTERS[axis].get(cell.lower().removeprefix("°").removesuffix("."))


@dataclass
class Coordinate:
    """One reading of an axis. A list may have several, such as one in decimals and one in parts."""

    axis: str
    heading: str
    degrees: int  # the column, as are the next two
    finer: list[int] = field(default_factory=list)  # of minutes, and then of seconds
    hemisphere: int | None = None
    hemisphere_heading: str = ""
    unsigned_rows: int = 0  # so far, that leave the hemisphere's column blank

    def __post_init__(self) -> None:
        words = set(words_of(self.heading))
        if words & _OTHER_UNITS and not words & {"d", "deg", "degrees"}:
            raise ValueError(f"the column {self.heading!r:.60} is not in degrees")
        both_ways = words & {"n", "north", "e", "east", "negative", "neg"} or re.search(
            r"[=<]|\W-", self.heading
        )
        reverse = "south" if self.axis == "lat" else "west"
        # Under a heading such as "Longitude (°W)" the numbers count the other way.
        self.is_reversed = bool(words & {reverse, reverse[0]}) and not both_ways and "m" not in words
        self._packed = _PACKING.search(self.heading.upper().replace("_", " "))

    def packing(self, text: str) -> Packing:
        """As its heading says. "DMS" does not say where a point stands, so it needs five digits or more."""
        if not self._packed or self.finer:
            return ""
        point, seconds, loosely = self._packed.groups()
        if loosely:
            if re.fullmatch(r"[-+]?\d{1,3}[.,]\d+", text):
                raise ValueError(
                    f"{text!r:.40} under {self.heading!r:.60} could be decimal degrees or packed: "
                    "write (DD.MMSS) or (deg) in the heading"
                )
            return "DDMMSS" if re.search(r"\d{5}", re.split("[.,]", text)[0]) else ""
        return ("DD.MMSS" if seconds else "DD.MM") if point else ("DDMMSS" if seconds else "DDMM")

    def text(self, cells: list[str]) -> str:
        """Its cells as one coordinate, or "" where the row has none."""
        text = cell_at(cells, self.degrees)
        if BLANK.fullmatch(text):
            return ""
        if "O" in text:
            text = _OWN_O.sub(self._meaning_of_o(), text)
        if self.finer:
            # Minutes that are unknown, and not just left empty, would put it up to a degree off.
            if (minutes := cell_at(cells, self.finer[0])).strip("-") and BLANK.fullmatch(minutes):
                return ""
            text = self._joined(text, cells)
        if self.hemisphere is None:
            return text
        if (cell := cell_at(cells, self.hemisphere)) != "-" and BLANK.fullmatch(cell):
            self.unsigned_rows += not (text[0] in "-+\N{MINUS SIGN}" or _OWN_LETTER.search(text))
            return text
        if (letter := hemisphere_letter(self.axis, cell)) == "O":
            letter = self._meaning_of_o()
        if letter not in _HEMISPHERES[self.axis]:
            raise ValueError(f"the hemisphere {cell!r:.40} is not {' or '.join(_HEMISPHERES[self.axis])}")
        has_letter = letter in _OWN_LETTER.findall(text) and not LETTERED_SECONDS.search(text)
        return text if has_letter else f"{_in_decimals(text)} {letter}"

    def signed(self, value_deg: float, text: str) -> float:
        """A value that is already negative, or names its own hemisphere, is as it says."""
        return (
            -value_deg
            if self.is_reversed and value_deg > 0 and not re.search("[NE]", text.upper())
            else value_deg
        )

    def _meaning_of_o(self) -> str:
        headings = f"{self.heading} {self.hemisphere_heading}"
        meanings = [letter for letter, pattern in _TELLS_O.items() if pattern.search(headings)]
        return meanings[0] if len(meanings) == 1 else "O"

    def _joined(self, degrees: str, cells: list[str]) -> str:
        finer = ["0" if BLANK.fullmatch(cell_at(cells, at)) else cell_at(cells, at) for at in self.finer]
        if all(each == "0" for each in finer):
            return degrees
        # A negative coordinate may have its sign on every part, or on the first that is not zero.
        parts = [_in_decimals(each) for each in (degrees, *finer)]
        first = next((each for each in parts if each.strip("-0")), "")
        if first.startswith("-") or parts[0].startswith("-"):
            return "-" + " ".join(each.removeprefix("-") for each in parts)
        if any(each.startswith("-") for each in parts):
            raise ValueError(f"the parts of the coordinate {' '.join(parts)!r:.40} differ in their signs")
        return " ".join(parts)


def _in_decimals(text: str) -> str:
    """A number without an exponent or a needless ".0". Digits alone, and any other text, stay as they are."""
    if re.fullmatch(r"-?\d+(\.\d*[1-9]0*)?|0\d+\.0+", text):
        return text
    try:
        return f"{number(text):.10f}".rstrip("0").removesuffix(".")
    except ValueError:
        return text
