"""The zone of a time, which may be given as an offset, as a name, or as both."""

import functools
import re
import zoneinfo
from datetime import datetime, timedelta, timezone, tzinfo

from onboard.core.errors import InputError

ADVICE = "write it as 2023-05-31T01:20:00Z"

# Only names with one usual meaning; CST, IST and BST have several.
_HOURS = {
    "UTC": 0, "UTCG": 0, "UT": 0, "GMT": 0, "Z": 0, "ZULU": 0,
    "PST": -8, "PDT": -7, "MST": -7, "MDT": -6, "EST": -5, "EDT": -4,
    "CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "JST": 9, "KST": 9, "AEST": 10, "AEDT": 11,
}  # fmt: skip
_TIME_SYSTEMS = ("TAI", "GPS", "GPST", "TT", "TDT", "TDB", "UT1")
_OFFSET = re.compile(r"(?:UTC|GMT|UT)? ?([+-])(\d\d?)(?::?([0-5]\d))?", re.IGNORECASE)
_CALENDAR = re.compile(r"u-ca=(iso8601|gregory)", re.IGNORECASE)
# What may follow the time of day: a tag in brackets, a region, an offset or an abbreviation.
_LAST_MARK = re.compile(
    r"(?:\[!?([^\[\]]*)\]|\(([^()]*)\)|\b([A-Za-z]+(?:/[A-Za-z][\w+-]*)+)"
    r"|((?:(?i:UTC|GMT|UT) ?)?[+-]\d\d?(?::?\d\d)?)|(?<![A-Za-z])([A-Z]{2,5}|UT1|(?i:utcg?|gmt|zulu|z)))$"
)
_TIME_OF_DAY = re.compile(r"(\d(:\d\d|T\d\d|h| ?[ap]\.?m\.?)|^\d{12}|[\d-]{8} \d\d)[\d:.,]*$", re.IGNORECASE)
_NO_ZONE = re.compile("AM|PM|JAN|FEB|MAR|APR|MAY|JUNE?|JULY?|AUG|SEPT?|OCT|NOV|DEC|MARCH|APRIL")


def split_zones(text: str) -> tuple[str, list[str]]:
    """The text without what it says of its zone at its end, and each such mark."""
    marks: list[str] = []
    while found := _LAST_MARK.search(text):
        mark, rest = found[found.lastindex or 0].strip(), text[: found.start()].rstrip(" ,")
        # The end of 2023-05-31 is no offset.
        if _NO_ZONE.fullmatch(mark) or (found[4] and mark[0] == "-" and not _TIME_OF_DAY.search(rest)):
            break
        text, marks = rest, marks if _CALENDAR.fullmatch(mark) else [mark, *marks]
    return text, marks


def located(local: datetime, marks: list[str]) -> datetime:
    """The moment of a clock's reading. Every mark must agree, except a name that only describes an offset."""
    if marks and marks[0].upper() == "Z" and all("/" in each for each in marks[1:]):
        marks = marks[:1]  # in RFC 9557 the time is then in UTC, and the region only says where it is shown
    zones = [zone_named(each) for each in marks]
    has_offset = local.tzinfo or any(map(_OFFSET.fullmatch, marks))
    for mark, zone in zip(marks, zones, strict=True):
        if mark.upper() in _TIME_SYSTEMS:
            raise InputError(f"{mark} is a time system and not a zone: convert the time to UTC, and {ADVICE}")
        if not zone and not (has_offset and re.fullmatch(r"[^\d/=]+", mark)):
            raise InputError(f"the zone {mark!r:.60} is unknown or ambiguous: give its offset, or {ADVICE}")
    known = [zone for zone in (local.tzinfo, *zones) if zone] or [timezone.utc]
    local = local.replace(tzinfo=None)
    offsets = set.intersection(*(_offsets(local, zone) for zone in known))
    if len(offsets) == 1:
        return local.replace(tzinfo=timezone(offsets.pop()))
    if offsets or len(known) == 1:
        cause = f"the clocks of {marks[-1]} {'repeat' if offsets else 'skip'} {local:%Y-%m-%d %H:%M}"
        raise InputError(f"{cause}, as they change then: give the offset, or {ADVICE}")
    raise InputError(f"{' and '.join(marks)} contradict each other or the offset: keep one, or {ADVICE}")


def zone_named(mark: str) -> tzinfo | None:
    if mark.upper() in _HOURS:
        return timezone(timedelta(hours=_HOURS[mark.upper()]))
    if offset := _OFFSET.fullmatch(mark):
        ahead = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(-ahead if offset[1] == "-" else ahead) if ahead <= timedelta(hours=14) else None
    region = _regions().get(mark.lower().replace(" ", "_"))
    return zoneinfo.ZoneInfo(region) if region else None


@functools.cache
def _regions() -> dict[str, str]:
    """IANA's names by their lower case. The system's `localtime` is none."""
    return {name.lower(): name for name in zoneinfo.available_timezones() - {"localtime"}}


def _offsets(local: datetime, zone: tzinfo) -> set[timedelta]:
    """Those at which the zone's clocks show this: two as they are put back, and none as they skip it."""
    moments = (local.replace(tzinfo=zone, fold=fold) for fold in (0, 1))
    return {
        each.utcoffset() or timedelta()
        for each in moments
        if each.astimezone(timezone.utc).astimezone(zone).replace(tzinfo=None) == local
    }
