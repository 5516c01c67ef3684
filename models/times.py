"""Moments in UTC, and durations, read from their usual spellings."""

import re
import unicodedata
from contextlib import suppress
from datetime import date, datetime, timedelta, timezone

from onboard.core.errors import InputError

_ADVICE = "write it as 2023-05-31T01:20:00Z"
_PLAIN_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d{3}|\.\d{6})?Z?", re.ASCII)
_ORDINAL = re.compile(r"(\d{4})[-/](\d{3})(?:[T ](.*))?")
_YEAR_LAST = re.compile(r"(?<![\d:./-])(\d{1,2})([/. -])(\d{1,2})\2(\d{4}|\d\d)(?![\d:])")
# Spellings that dateutil refuses or misreads, and what they stand for.
_RESPELLINGS = (
    ("[\u2010-\u2015\u2212]", "-"),
    (r"(\d{4})\s*[年년]\s*(\d+)\s*[月월]\s*(\d+)\s*[日일]?", r"\1-\2-\3 "),
    (r"^(\d{4}-\d\d-\d\d)[T_ ](\d\d)([-.])(\d\d)\3(\d\d)", r"\1 \2:\4:\5"),  # as in a file's name
    (r"^(\d{4}-\d\d-\d\d)(?=Z$|[+-]\d\d:\d\d$)", r"\1 00:00"),
    (r"(?i)(?:UTC|GMT)\s*(?=[+-]\d)", " "),  # dateutil reads UTC+2 in the POSIX sense, as two hours behind
    (r"(?<=[+-]\d{4})\s*(\(.*\)|[A-Z]{3,4})$|\[.*\]$", ""),  # the offset's name adds nothing
    (r"(?i)\(?\b(UTCG?|UT|GMT|Zulu)\b\)?", "UTC"),
)
# Only names with one usual meaning; CST, IST and BST have several.
_ZONE_HOURS = {
    "PST": -8, "PDT": -7, "MST": -7, "MDT": -6, "EST": -5, "EDT": -4,
    "CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "JST": 9, "KST": 9, "AEST": 10, "AEDT": 11,
}  # fmt: skip
_UNITS_S = {
    name: seconds
    for seconds, names in {
        1e-3: "ms",
        1: "s sec secs second seconds",
        60: "m min mins minute minutes",
        3600: "h hr hrs hour hours",
        86_400: "d day days",
    }.items()
    for name in names.split()
}
_PART = r"(\d+(?:\.\d*)?|\.\d+)\s*([a-z]+)\s*"


def parse_duration_s(text: str) -> float:
    """Seconds, from a bare number or from text such as 2h, 90 min or 1h30m."""
    with suppress(ValueError):
        return float(text)
    spelt = text.strip().lower()
    parts = re.findall(_PART, spelt) if len(spelt) < 80 and re.fullmatch(f"(?:{_PART})+", spelt) else []
    if not parts or any(unit not in _UNITS_S for _, unit in parts):
        raise InputError(f"cannot read {text[:60]!r} as a duration: write seconds, or 45s, 90m, 1h30m or 1d")
    return sum(float(number) * _UNITS_S[unit] for number, unit in parts)


def parse_time(value: str | date) -> datetime:
    """The moment in UTC, which is also the zone of a time that names none."""
    if isinstance(value, str):
        value = _parse_text(value.strip())
    if not isinstance(value, datetime):
        value = datetime(value.year, value.month, value.day)
    if not 1957 <= value.year <= 2200:
        raise InputError(f"the year {value.year} is not from 1957 to 2200: {_ADVICE}")
    return value.astimezone(timezone.utc) if value.tzinfo else value.replace(tzinfo=timezone.utc)


def iso_time(moment: datetime) -> str:
    """ISO 8601 in UTC, to the nearest second."""
    return (moment.astimezone(timezone.utc) + timedelta(seconds=0.5)).strftime("%Y-%m-%dT%H:%M:%SZ")


def _parse_text(text: str) -> datetime:
    if text.lower() == "now":
        return datetime.now(timezone.utc)
    try:
        if _PLAIN_ISO.fullmatch(text):  # a catalogue has thousands, and dateutil is slow
            return datetime.fromisoformat(text.removesuffix("Z"))
        if len(text) > 100:
            raise ValueError
        return _parse_freely(text)
    except InputError:
        raise
    except (ValueError, ArithmeticError):
        raise InputError(f"cannot read {text[:60]!r} as a date and time: {_ADVICE}") from None


def _parse_freely(given: str) -> datetime:
    from dateutil import parser

    text = unicodedata.normalize("NFKC", given)
    for pattern, plain in _RESPELLINGS:
        text = re.sub(pattern, plain, text)
    if ordinal := _ORDINAL.fullmatch(text):
        text = f"{datetime.strptime(ordinal[1] + ordinal[2], '%Y%j').date()} {ordinal[3] or ''}"
    day_first = _is_day_first(text)
    # A part of the date that is missing shows as a difference between two defaults.
    first, second = (
        parser.parse(text, default=default, dayfirst=day_first, tzinfos=_zone)
        for default in (datetime(2000, 1, 1), datetime(2004, 3, 3))
    )
    if first != second:
        raise ValueError("incomplete date")
    return first


def _is_day_first(text: str) -> bool:
    """Dates with points are; any other that could be read in two ways is refused."""
    numeric = None if re.match(r"\d{4}", text) else _YEAR_LAST.search(text)
    if not numeric or numeric[2] == ".":
        return bool(numeric)
    first, second = int(numeric[1]), int(numeric[3])
    if second <= 12 and (len(numeric[4]) < 4 or (first <= 12 and first != second)):
        raise InputError(f"the order of day, month and year in {text!r} is ambiguous: {_ADVICE}")
    return False


def _zone(name: str | None, offset_s: int | None) -> timezone:
    if name and offset_s is None:
        if name not in _ZONE_HOURS:
            raise InputError(f"the zone {name} is unknown or ambiguous: give its offset, or {_ADVICE}")
        return timezone(timedelta(hours=_ZONE_HOURS[name]))
    return timezone(timedelta(seconds=offset_s or 0))
