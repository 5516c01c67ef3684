"""Two-line element sets, with or without name lines."""

import html
import re
from collections.abc import Iterator

from models.orbits.elements import SGP4_XP, BadSet, Elements, catalog_number, day_of_year
from models.reading.text import pasted_lines

# Fields are found by their shapes, not their columns, since a web page or an e-mail collapses spaces.
_START = re.compile(r"([12]) +([A-Z]?\d{1,5})[A-Z]? +\S.{20}", re.ASCII)
_FIRST = re.compile(
    r"1 +\w+ +(?:\S+ +){0,3}?(\d\d)([ \d]{1,3}\.\d+)"  # number, designator, year, day
    r" +[-+]?\d?\.\d+ +[-+]?\d+[-+ ]\d\d?"  # derivatives of the mean motion
    r" +([-+]?)(\d+)([-+ ]\d\d?)(?: +(\d) )?",  # B* and the type of ephemeris
    re.ASCII,
)
_SECOND = re.compile(r"2 +\w+ +([\d.]+) +([\d.]+) +(\d{1,7}) +([\d.]+) +([\d.]+) +(\d+\.\d{8})", re.ASCII)
# What stands for the line break in a cell that holds both lines.
_FLATTENED_BREAK = re.compile(r"(?<=\d)(?:(?:\\r)?\\n| {0,2}[ |])(?=2 [ \w]\w{4} [ \d]{1,3}\.\d{4} )")
_CHECKSUM_VALUES = bytes(
    int(chr(code)) if chr(code) in "0123456789" else chr(code) == "-" for code in range(256)
)
_LINE_LENGTH = 69

_Line = tuple[int, str]


def read_tle(text: str) -> Iterator[Elements | BadSet]:
    name, first = "", None
    for place, whole in pasted_lines(_as_published(text)):
        line = whole[:200]
        start = _START.match(line) if "." in line else None
        if first and not (start and start[1] == "2"):
            yield _unpaired(name, first, "second")
            name, first = "", None
        if not start:
            name = (line + " ").removeprefix("0 ").strip()
        elif start[1] == "1":
            first = (place, line)
        else:
            yield _read_set(name, first, (place, line)) if first else _unpaired(name, (place, line), "first")
            name, first = "", None
    if first:
        yield _unpaired(name, first, "second")


def holds_tle(text: str) -> bool:
    """Whether a cell or a value has a line of a TLE in it."""
    return len(text) > 20 and "." in text and any(_START.match(line) for _, line in pasted_lines(text[:1000]))


def _as_published(text: str) -> str:
    if re.match(r"\s*<(!doctype|html|pre)", text, re.IGNORECASE):  # a page saved from a browser
        text = re.sub(r"<(title|style|script)\b[^<]*", "", text, flags=re.IGNORECASE)
        text = html.unescape(re.sub(r"<[^<>]*>", "", re.sub(r"(?i)<br ?/?>\n?", "\n", text)))
    return _FLATTENED_BREAK.sub("\n", text) if "\n2 " not in text else text


def _number(line: str) -> int:
    start = _START.match(line)
    return catalog_number(start[2]) if start else 0


def _unpaired(name: str, line: _Line, missing: str) -> BadSet:
    return BadSet(name, _number(line[1]), f"line {line[0]}: the set's {missing} line is missing or cut short")


def _read_set(name: str, first: _Line, second: _Line) -> Elements | BadSet:
    number, place = _number(first[1]), first[0]
    try:
        year, day, sign, mantissa, exponent, ephemeris = _fields(_FIRST, first[1])
        if ephemeris == SGP4_XP:
            raise ValueError("its elements are for SGP4-XP, not SGP4")
        if float(day) >= 367:
            raise ValueError("its epoch is no day of the year")
        epoch = day_of_year(int(year) + (2000 if int(year) < 57 else 1900), float(day))
        bstar = float(f"{sign}{mantissa}e{int(exponent) - 5}")
        place = second[0]
        inclination, node, eccentricity, perigee, anomaly, motion = map(float, _fields(_SECOND, second[1]))
        if _number(second[1]) != number:
            raise ValueError("the set's two lines have different catalogue numbers")
        return Elements(
            name or str(number),
            number,
            epoch,
            inclination,
            node,
            eccentricity / 1e7,
            perigee,
            anomaly,
            motion,
            bstar,
        )
    except ValueError as error:
        return BadSet(name, number, f"line {place}: {error}")


def _fields(pattern: re.Pattern[str], line: str) -> tuple[str, ...]:
    match = pattern.match(line)
    if not match:
        raise ValueError("not laid out as a line of a TLE, or cut short")
    if not _lacks_checksum(line):
        line = line[:_LINE_LENGTH]
        expected = sum(line[:-1].encode().translate(_CHECKSUM_VALUES)) % 10
        if line[-1] != str(expected):
            raise ValueError(f"bad checksum: the line ends in {line[-1]!r}, but its digits give {expected}")
    return match.groups()


def _lacks_checksum(line: str) -> bool:
    """Whether the line stops just before the checksum's column, with no space lost on the way."""
    point = 34 if line[0] == "1" else 54
    return len(line) == _LINE_LENGTH - 1 and line[point] == "." and (line[0] == "2" or line[63] == " ")
