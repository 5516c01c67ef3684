"""Figures as people read them: three digits and a unit."""

import math

from onboard.core.limits import CHANNEL_USE_S

_NONE = "n/a"


def duration(seconds: float | None) -> str:
    return _scaled(seconds, {"s": 1, "ms": 1e-3, "us": 1e-6})


def long_duration(seconds: float) -> str:
    """In minutes or hours, from two of them on."""
    name, size_s = time_unit(seconds, least=2)
    return duration(seconds) if name == "s" else _scaled(seconds, {name: size_s})


def clock(seconds: float) -> str:
    """As hours:minutes:seconds."""
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


def time_unit(seconds: float, least: float) -> tuple[str, int]:
    """The name and length of the greatest unit of which this time has at least `least`."""
    return next((unit for unit in (("h", 3600), ("min", 60)) if seconds >= least * unit[1]), ("s", 1))


def availability(fraction: float | None) -> str:
    """With as many digits as it takes to tell it from 100%."""
    if fraction is None or not 0.9 < fraction < 1:
        return percent(fraction)
    return f"{fraction:.{max(2, math.ceil(-math.log10(1 - fraction)) - 1)}%}"


def rate(bps: float | None) -> str:
    return _scaled(bps, {"Gbit/s": 1e9, "Mbit/s": 1e6, "kbit/s": 1e3, "bit/s": 1})


def channel_uses(seconds: float | None) -> str:
    return _scaled(seconds, {"c.u.": CHANNEL_USE_S})


def percent(fraction: float | None) -> str:
    return _scaled(fraction, {"%": 0.01}).replace(" ", "")


def _scaled(value: float | None, units: dict[str, float]) -> str:
    if value is None:
        return _NONE
    unit = next((name for name, size in units.items() if value >= size), list(units)[-1])
    number = value / units[unit]
    return f"{number:,.0f} {unit}" if number >= 100 else f"{number:.3g} {unit}"
