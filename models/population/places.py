"""Coordinates and ZIP codes as people write them."""

import functools
import math
import re
from typing import Any, Literal

from models.population.users import Place
from models.reading.tables import number

# How a heading says that digits are packed: 404530, 4045.5, 40.4530 or 40.455.
Packing = Literal["", "DDMMSS", "DDMM", "DD.MMSS", "DD.MM"]

_PART = r"(?<![\d.,])(\d+(?:[.,]\d*)?|[.,]\d+)"
_DEGREES = re.compile(
    rf"""([NSEW])?[ -]??([-+\u2212\u2013])? ?{_PART} ?"""
    r"""(?:[°º˚*:/_\u2013-]|deg(?:rees?)?|d)? ?([NSEW](?= ?\d))?,? ?"""
    rf"""(?:{_PART} ?(?:['\u2032\u2019\xb4:/_\u2013-]|min|m)?,? ?"""
    rf"""(?:{_PART} ?(?:["\u2033\u201d]|['\u2032\u2019\xb4]{{2}}|sec)?)?)?[ ,_-]*([NSEW])?""",
    re.IGNORECASE,
)
LETTERED_SECONDS = re.compile(r"m ?[\d.,]+ ?s$|M ?[\d.,]+ ?S$")
_HEMISPHERE_FOR_SECONDS = re.compile(r"m ?[\d.,]+ ?[ew]$", re.IGNORECASE)
_ITU = re.compile(r"(\d{2,3})([NSEW])(\d\d)(\d\d)")  # as in 013E2430, which is no power of ten
_RESPELLINGS = (
    (re.compile(r"(?<![a-z])(n(?=orth|ord)|s(?=outh|ud|ur)|e(?=a?st)|w(?=est))[a-z]+", re.IGNORECASE), r"\1"),
    (re.compile(r"(m ?[\d.,]+ ?)s|(M ?[\d.,]+ ?)S"), r"\1\2"),  # in 40d45m30s, the s is no hemisphere
    (re.compile(r"(?<![\d.])(\d{1,3})\.(\d\d)\.(\d\d(?:[.,]\d+)?) ?(?=[NSEW]$)"), r"\1 \2 \3"),
)
_BARE = re.compile(r"([NSEW]?) ?([-+]?)(\d+)(?:[.,](\d*))? ?([NSEW]?)", re.ASCII | re.IGNORECASE)
_WELL_KNOWN_TEXT = re.compile(r"(?:SRID=4326;)?POINT ?Z? ?\( ?(\S+) (\S+?)(?: \S+?)? ?\)", re.IGNORECASE)
_ISO_6709 = re.compile(r"([-+])(\d{2,6}(?:\.\d+)?)([-+])(\d{3,7}(?:\.\d+)?)(?:[-+][\d.]+)?(?:CRS\w+)?/?")
_LETTERED_PAIR = re.compile(r"(\d[^NSEW]*[NS])[ ,;/]*(\d[^NSEW]*[EW])|([NS][^NSEW]*?)[ ,;/]*([EW][^NSEW]*)")
_ZIP = re.compile(r"'?(?:(\d{3,5})(?:[.,]0+|\s*[-+ \u2013]\s*\d{0,4})?|(\d{3,5})\d{4}(?:[.,]0+)?)", re.ASCII)


def unpacked(lat: str, lon: str, packing: Packing = "") -> tuple[str, str]:
    """Coordinates such as 404530N and 0735910W with their parts set apart. Any others are left as they are.

    With no `packing` they need hemispheres, as digits alone could be metres or millionths of a degree.
    The two are taken together, since one that has lost its leading zeros could be read in two ways.
    """
    if LETTERED_SECONDS.search(lat) and _HEMISPHERE_FOR_SECONDS.search(lon):
        lat += " S"  # beside 70D40M00W, the S of 33D27M00S is no unit
    both = _BARE.fullmatch(lat), _BARE.fullmatch(lon)
    if not packing:
        lat_digits, lon_digits = (len(each[3]) if each and (each[1] or each[5]) else 0 for each in both)
        if max(lat_digits, lon_digits) < 4 or (lat_digits and lon_digits and min(lat_digits, lon_digits) < 3):
            return lat, lon
        packing = "DDMMSS" if lat_digits > 4 or lon_digits > 5 else "DDMM"
        both = both[0] if lat_digits else None, both[1] if lon_digits else None
    return _set_apart(both[0], packing) if both[0] else lat, _set_apart(both[1], packing) if both[1] else lon


def split_pair(text: str) -> tuple[str, str, bool] | None:
    """The two coordinates of one cell, and whether its form shows the first to be the latitude."""
    text = " ".join(text[:200].split())
    if point := _WELL_KNOWN_TEXT.fullmatch(text):
        return point[2], point[1], True
    if iso := _ISO_6709.fullmatch(text):
        return iso[2] + "NS"[iso[1] == "-"], iso[4] + "EW"[iso[3] == "-"], True
    text = text.strip("()[] ").removeprefix("geo:")
    if lettered := _LETTERED_PAIR.fullmatch(text):
        return lettered[1] or lettered[3], lettered[2] or lettered[4], True
    for separator in (";", "/", ", ", " ", ","):
        parts = [each.strip() for each in text.split(separator)]
        if len(parts) == 2 and not any(
            math.isnan(_degrees(each, "NS")) and math.isnan(_degrees(each, "EW")) for each in parts
        ):
            if math.isnan(_degrees(parts[0], "NS")) and math.isnan(_degrees(parts[1], "EW")):
                return parts[1], parts[0], True  # their hemispheres show the order
            return parts[0], parts[1], False
    return None


def latitude_deg(text: str) -> float:
    value = _degrees(text, "NS")
    if not -90 <= value <= 90:
        raise ValueError(f"{text!r:.40} is not a latitude from -90 to 90{_advice(value)}")
    return value


def longitude_deg(text: str) -> float:
    value = _degrees(text, "EW")
    if not -180 <= value <= 360:
        raise ValueError(f"{text!r:.40} is not a longitude from -180 to 180{_advice(value)}")
    return value - 360 if value > 180 else value


def zip_code(text: str) -> str | None:
    """The five digits of a US ZIP or ZIP+4 code, even one whose leading zeros a spreadsheet dropped."""
    match = _ZIP.fullmatch(text[:40])
    return (match[1] or match[2]).zfill(5) if match else None


def zip_place(text: str) -> Place | None:
    record = zip_records().get(zip_code(text) or "")
    return record["place"] if record else None


@functools.cache
def zip_records() -> dict[str, dict[str, Any]]:
    """By their codes, those of the `zipcodes` package that have a `place`."""
    import zipcodes

    rows = (row | {"place": (float(row["lat"] or 0), float(row["long"] or 0))} for row in zipcodes.list_all())
    return {row["zip_code"]: row for row in rows if row["place"] != (0, 0)}  # its mark for "unknown"


def _advice(value: float) -> str:
    return (
        "; if its digits are packed, say how in the heading, as in (DDMMSS)"
        if 1000 <= abs(value) < math.inf
        else ""
    )


def _set_apart(bare: re.Match[str], packing: Packing) -> str:
    before, sign, digits, decimals, after = bare.groups("")
    width = 4 if packing.endswith("SS") else 2
    if "." in packing:
        decimals = decimals.ljust(width, "0")
        digits, decimals = digits + decimals[:width], decimals[width:]
    digits = digits.zfill(width + 1)
    parts = [digits[:-width], *re.findall("..", digits[-width:])]
    return f"{before}{sign}{' '.join(parts)}{'.' * bool(decimals)}{decimals}{after}"


def _degrees(text: str, hemispheres: str) -> float:
    """Decimal degrees, or degrees, minutes and seconds, signed or with a hemisphere; else NaN."""
    text = text.removeprefix("'")
    if itu := _ITU.fullmatch(text):
        text = itu.expand(r"\1 \3 \4 \2")
    try:
        return number(text)
    except ValueError:
        text = " ".join(text.split())
    if len(text) > 80:
        return math.nan
    for pattern, plain in _RESPELLINGS:
        text = pattern.sub(plain, text)
    if not (match := _DEGREES.fullmatch(text)):
        return math.nan
    before, sign, degrees, within, minutes, seconds, after = match.groups("")
    hemisphere = (before + within + after).upper()
    parts = [number(part or "0") for part in (degrees, minutes, seconds)]
    negative = sign not in ("", "+")
    if hemisphere not in ("", *hemispheres) or (negative and hemisphere == hemispheres[0]):
        return math.nan
    # Rounding makes 60 of 59.96 seconds.
    if (
        parts[1] >= 60
        or parts[2] > 60
        or (minutes and not degrees.isdecimal())
        or (parts[2] and parts[1] % 1)
    ):
        return math.nan
    return (-1 if negative or hemisphere == hemispheres[1] else 1) * (
        parts[0] + parts[1] / 60 + parts[2] / 3600
    )
