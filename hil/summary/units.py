"""Figures as people read them: three digits and a unit."""

from onboard.core.limits import CHANNEL_USE_S

_NONE = "n/a"


def duration(seconds: float | None) -> str:
    return _scaled(seconds, {"s": 1, "ms": 1e-3, "us": 1e-6})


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
