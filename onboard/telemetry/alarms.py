"""Channels that are outside their limits."""

from collections.abc import Mapping

from onboard.core.errors import InputError
from onboard.dictionary import CHANNELS
from onboard.dictionary.entries import unknown
from onboard.protocol.operations import Value
from onboard.telemetry.events import EventLog

Limits = tuple[float | None, float | None]

_SAMPLES_TO_CLEAR = 5  # so that a value near its limit raises one alarm, and not many
_DECLARED = {name: (each.low, each.high) for name, each in CHANNELS.items() if each.limits}
_DECLARED_BUT_OUTAGE = {name: each for name, each in _DECLARED.items() if name != "outage_fraction"}


class Alarms:
    def __init__(self, events: EventLog) -> None:
        self.commanded: dict[str, Limits] = {}
        self.raised: dict[str, int] = {}  # with the samples since each was last outside
        self._events = events

    def set_limits(self, channel: str, low: float | None = None, high: float | None = None) -> None:
        """With neither limit, those of the dictionary apply again."""
        if channel not in CHANNELS:
            raise unknown("channel", channel, CHANNELS)
        if CHANNELS[channel].type not in (int, float):
            raise InputError(f"{channel} is not a number, and so has no limits")
        if low is not None and high is not None and low > high:
            raise InputError(f"low, {low:g}, is above high, {high:g}")
        self.commanded.pop(channel, None)
        if (low, high) != (None, None):
            self.commanded[channel] = low, high

    def check(self, values: Mapping[str, Value]) -> None:
        declared = _DECLARED_BUT_OUTAGE if _expects_outage(values) else _DECLARED
        limits = {**dict.fromkeys(self.raised, (None, None)), **declared, **self.commanded}
        for name, (low, high) in limits.items():
            if breach := _breach(values[name], low, high):
                if name not in self.raised:
                    self._events.add("alarm_raised", f"{name} {breach}")
                self.raised[name] = 0
            elif name in self.raised:
                self.raised[name] += 1
                if self.raised[name] == _SAMPLES_TO_CLEAR:
                    self.clear(name)

    def clear(self, channel: str) -> None:
        del self.raised[channel]
        self._events.add("alarm_cleared", channel)


def _expects_outage(values: Mapping[str, Value]) -> bool:
    """Safe mode causes it on purpose, and a physical world's terminals queue for its streams."""
    return bool(values["safe_mode"] or (values.get("streams") and not values.get("beams_off")))


def _breach(value: Value, low: float | None, high: float | None) -> str:
    if isinstance(value, int | float):
        if low is not None and value < low:
            return f"is {value:.4g}, below its limit of {low:.4g}"
        if high is not None and value > high:
            return f"is {value:.4g}, above its limit of {high:.4g}"
    return ""
