"""What `--vary` gives: the values of a setting, or places."""

import math
from collections.abc import Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any

from models.scenario.loading import key_of
from models.scenario.sections import SETTINGS
from models.scenario.setting import Setting
from models.times import parse_duration_s
from onboard.core.errors import InputError

MAX_POINTS = 20_000
PLACE = "place"  # an axis of pairs LAT/LON

_PLACE_KEYS = ("area.lat_deg", "area.lon_deg")

Value = float | str  # a setting's, as a table shows it


def read_axes(varied: Sequence[str], set_keys: list[str]) -> dict[str, list[Value]]:
    """By the setting's full name, or `PLACE`."""
    axes: dict[str, list[Value]] = {}
    for text in varied:
        name, _, given = text.partition("=")
        if not (items := [item.strip() for item in given.strip().strip("[]").split(",") if item.strip()]):
            raise InputError(f"write --vary as KEY=A,B,C or KEY=FIRST:LAST:STEP, not {text!r:.80}")
        axis = PLACE if name.strip().lower() == PLACE else key_of(text)
        if twice := [key for key in keys_of([axis]) if key in [*keys_of(list(axes)), *set_keys]]:
            raise InputError(f"{twice[0]} is given twice: put all of its values in one --vary")
        values = map(_place, items) if axis == PLACE else _values(SETTINGS[axis], items)
        axes[axis] = list(dict.fromkeys(values))
    return axes


def keys_of(axes: Sequence[str]) -> list[str]:
    """The settings that these axes vary."""
    return [key for axis in axes for key in (_PLACE_KEYS if axis == PLACE else [axis])]


def settings_at(axes: Sequence[str], values: Sequence[Value]) -> dict[str, Value]:
    """One point's, from its value on each axis."""
    settings: dict[str, Value] = {}
    for axis, value in zip(axes, values, strict=True):
        parts = map(float, str(value).split("/")) if axis == PLACE else [value]
        settings |= zip(keys_of([axis]), parts, strict=True)
    return settings


def _place(item: str) -> str:
    if item.count("/") != 1:
        raise InputError(f"write each place as LAT/LON, as in place=40.7/-74,69.65/18.96, not {item!r:.60}")
    degrees = zip(_PLACE_KEYS, item.strip("\"'").split("/"), strict=True)
    return "/".join(str(_shown(SETTINGS[key].validate(each))) for key, each in degrees)


def _values(setting: Setting, items: list[str]) -> list[Value]:
    return [_shown(setting.validate(value)) for item in items for value in _expand(setting, item)]


def _expand(setting: Setting, item: str) -> Sequence[str | datetime]:
    if setting.kind in (int, float) and ":" in item:
        return _numbers(setting, item)
    if setting.kind is datetime and ".." in item:
        return _times(setting, item)
    return [item[1:-1] if len(item) > 1 and item[0] == item[-1] and item[0] in "\"'" else item]


def _numbers(setting: Setting, item: str) -> list[str]:
    try:
        parts = item.split(":") + ["1"] * (item.count(":") == 1)
        if setting.is_duration:
            parts = [repr(parse_duration_s(each)) for each in parts]
        # Decimals, so that steps of 0.1 land on the last value.
        first, last, step = map(Decimal, parts)
        count = math.floor(min((last - first) / step, Decimal(MAX_POINTS))) + 1
    except (ValueError, ArithmeticError, InputError):
        count = 0
    if count < 1:
        raise InputError(f"{setting.key}: {item!r:.60} is not a range FIRST:LAST:STEP, such as 30:40:2")
    return [str(first + index * step) for index in range(count)]


def _times(setting: Setting, item: str) -> list[datetime]:
    """From FIRST..LAST, a day apart, or FIRST..LAST..STEP. A time has colons of its own."""
    try:
        first_text, last_text, step_text = item.split("..") + ["1d"] * (item.count("..") == 1)
        first, last = setting.validate(first_text), setting.validate(last_text)
        step = timedelta(seconds=parse_duration_s(step_text))
        count = min((last - first) // step, MAX_POINTS) + 1
    except (ValueError, TypeError, ArithmeticError):
        count = 0
    if count < 1:
        raise InputError(
            f"{setting.key}: {item!r:.60} is not a range FIRST..LAST..STEP, as in 2023-05-29..2023-06-02..1d"
        )
    return [first + index * step for index in range(count)]


def _shown(value: Any) -> Value:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return int(value) if float(value).is_integer() and abs(value) < 2**53 else value
    return "none" if value is None else str(value)
