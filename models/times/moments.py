"""Moments in UTC, read from their usual spellings. No part of one is passed over."""

import re
import unicodedata
import warnings
from datetime import date, datetime, timedelta, timezone, tzinfo

from models.times.zones import ADVICE, located, split_zones, zone_named
from onboard.core.errors import InputError

_PLAIN_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ](?!24)\d\d:\d\d:[0-5]\d(\.\d{3}|\.\d{6})?Z?", re.ASCII)
_ORDINAL = re.compile(r"(\d{4})[-/](\d{3})(?:[T ](.*))?")
_YEAR_LAST = re.compile(r"(?<![\d:./-])(\d{1,2})([/. -])(\d{1,2})\2(\d{4}|\d\d)(?![\d:])")
_LEAP_SECOND = re.compile(r"(?:(?<=\d:\d\d:)|(?<=T\d{4}))60(?!\d)")
_END_OF_DAY = re.compile(r"(?<=[T ])24(?=:00(:00([.,]0+)?)?$)")
_CLOCK = re.compile(r"(?<![\d:+-])\d\d?(?::\d\d?)+|(?<![\d:.])\d\d? ?(?:[ap]\.?m\b|h)", re.IGNORECASE)
_WEEKDAY = re.compile(r"\b(mon|tue|wed|thu|fri|sat|sun)", re.IGNORECASE)
_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
# Spellings that dateutil refuses or misreads, and what they stand for.
_RESPELLINGS = (
    ("[\u2010-\u2015\u2212]", "-"),
    (r"(\d{4})\s*[年년]\s*(\d+)\s*[月월]\s*(\d+)\s*[日일]?", r"\1-\2-\3 "),
    (r"^(\d{4}-\d\d-\d\d)[T_ ](\d\d)([-.])(\d\d)\3(\d\d)", r"\1 \2:\4:\5"),  # as in a file's name
    (r"^(\d{4}-\d\d-\d\d)(?=Z$|[+-]\d\d:\d\d$)", r"\1 00:00"),
    (r"(?i)(?<=:\d\d) ?(?:UTC|GMT)? ?([+-]\d[\d:]*)( .*\d{4}[^()\[\]]*)$", r"\2 UTC\1"),  # offset to the end
)
# What dateutil would take and then drop: decimals of an hour or a day, and an offset within the text.
_UNREAD = re.compile(r"[T ]\d\d?[.,]\d+$|-\d\d\.\d|\+|(?i:UTC|GMT) ?-|:\d\d ?-\d")


def parse_time(value: str | date) -> datetime:
    """The moment in UTC, which is also the zone of a time that names none."""
    if isinstance(value, str):
        value = _parse_text(value.strip())
    if not isinstance(value, datetime):
        value = datetime(value.year, value.month, value.day)
    if not 1957 <= value.year <= 2200:
        raise InputError(f"the year {value.year} is not from 1957 to 2200: {ADVICE}")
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
        raise InputError(f"cannot read {text[:60]!r} as a date and time: {ADVICE}") from None


def _parse_freely(given: str) -> datetime:
    text = unicodedata.normalize("NFKC", given)
    for pattern, plain in _RESPELLINGS:
        text = re.sub(pattern, plain, text)
    text, marks = split_zones(text)
    text, leaps = _LEAP_SECOND.subn("59", text)
    text, days = _END_OF_DAY.subn("00", text)
    moment = located(_clock_reading(text) + timedelta(days=days), marks)
    return _after_leap_second(moment.astimezone(timezone.utc), given) if leaps else moment


def _clock_reading(text: str) -> datetime:
    from dateutil import parser

    if ordinal := _ORDINAL.fullmatch(text):
        day = date(int(ordinal[1]), 1, 1) + timedelta(days=int(ordinal[2]) - 1)
        if day.year != int(ordinal[1]):
            raise ValueError("no day of that year")
        text = f"{day} {ordinal[3] or ''}"
    if _UNREAD.search(text) or len(_CLOCK.findall(text)) > 1:
        raise ValueError("a part would be dropped")
    day_first = _is_day_first(text)
    # A part of the date that is missing shows as a difference between two defaults.
    first, second = (
        parser.parse(text, default=default, dayfirst=day_first, tzinfos=_inner_zone)
        for default in (datetime(2000, 1, 1), datetime(2004, 3, 3))
    )
    if first != second:
        raise ValueError("incomplete date")
    if (weekday := _WEEKDAY.search(text)) and weekday[1].lower() != _WEEKDAYS[first.weekday()]:
        raise InputError(f"{first.date()} is a {first:%A}, which {text!r} contradicts: {ADVICE}")
    return first


def _after_leap_second(before: datetime, given: str) -> datetime:
    """Python's times have no second 60, so the next second stands for it."""
    from models.times.scales import ends_in_leap_second

    if (before.hour, before.minute) != (23, 59) or not ends_in_leap_second(before.date()):
        raise InputError(f"{given!r} has the second 60, but UTC had no leap second then: {ADVICE}")
    after = before + timedelta(seconds=1)
    warnings.warn(f"{given} is in a leap second, and is taken as {after:%Y-%m-%dT%H:%M:%S}Z", stacklevel=2)
    return after


def _is_day_first(text: str) -> bool:
    """Dates with points are; any other that could be read in two ways is refused."""
    numeric = None if re.match(r"\d{4}", text) else _YEAR_LAST.search(text)
    if not numeric or numeric[2] == ".":
        return bool(numeric)
    first, second = int(numeric[1]), int(numeric[3])
    if second <= 12 and (len(numeric[4]) < 4 or (first <= 12 and first != second)):
        raise InputError(f"the order of day, month and year in {text!r} is ambiguous: {ADVICE}")
    return False


def _inner_zone(name: str | None, offset_s: int | None) -> tzinfo | None:
    """One that stands before the year or the date."""
    if offset_s is not None:
        return timezone(timedelta(seconds=offset_s))
    if name and not zone_named(name):
        raise InputError(f"the zone {name} is unknown or ambiguous: give its offset, or {ADVICE}")
    return zone_named(name) if name else None
