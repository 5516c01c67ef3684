"""How a payload was found, so that it can be left that way."""

import re
import time
import warnings
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from ground.station.commands import CommandRefused
from ground.station.feed import Event, Feed, Gaps, fetch
from ground.station.station import Station
from onboard.dictionary import KINDS
from onboard.dictionary.channels import SUBJECTS
from onboard.protocol.operations import GetTelemetry, Telemetry

_RIG_GONE_S = 1.2  # a payload takes a second's silence for the end of a pass

# The commands that set a channel, with the argument that takes its value. Safe mode ends last.
_SETTERS = {
    **{name: (f"set_{name}", name) for name in ("precoder", "method", "grouping", "schedule")},
    "power_sharing": ("set_power_sharing", "power_sharing"),
    "pipeline": ("set_pipeline", "on"),
    "power_w": ("set_power", "power_w"),
    "deadline_s": ("set_deadline", "deadline_s"),
    "telemetry_period_s": ("set_telemetry_period", "telemetry_period_s"),
    "safe_mode": ("safe_mode", "on"),
}
_STATE = [
    *(each.name for each in (*SUBJECTS["Settings"], *SUBJECTS["Array"])),
    *(f"{place}_{kind}" for kind in KINDS for place in ("active", "staged", "previous")),
]


class FoundState:
    """A checkpoint on board, under this name. Where the payload has none, what its telemetry shows."""

    def __init__(self, station: Station, name: str) -> None:
        self._name = name
        self._on_board = "command save_checkpoint" in station.session.entries
        if self._on_board:
            station.command("save_checkpoint", name=name)
        self._values = station.telemetry()
        self._log = _log_position(station)

    def put_back(self, station: Station, zero_counters: bool = False) -> None:
        if zero_counters:  # or an alarm on one of them would come back at once
            station.command("reset_counters")
        if not (self._on_board and self._restore_checkpoint(station)):
            self._put_back_by_telemetry(station)
        if zero_counters:  # of the slots that were planned meanwhile
            station.command("reset_counters")

    def _restore_checkpoint(self, station: Station) -> bool:
        """False if the checkpoint is gone, as after a restart that kept no state."""
        try:
            station.command("restore_checkpoint", name=self._name)
        except CommandRefused as refusal:
            if "there is no checkpoint" in str(refusal):
                return False
            time.sleep(_RIG_GONE_S)  # an activation or a pass was still under way
            station.command("restore_checkpoint", name=self._name)
        return True

    def _put_back_by_telemetry(self, station: Station) -> None:
        for name, arguments in _undoing(self._values, station.telemetry()):
            with suppress(CommandRefused):  # what is left is reported below
                station.command(name, **arguments)
        for channel in _limits_set_since(station, self._log):
            station.command("set_limits", channel=channel)
        now = station.telemetry()
        if left := [
            name for name, value in self._values.items() if name in _STATE and now.get(name) != value
        ]:
            warnings.warn(
                f"the payload on {station.url} has no checkpoint to go back to, so {', '.join(left)} "
                "could not be put back",
                stacklevel=1,
            )


def _undoing(found: dict[str, Any], now: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    if now["commands_waiting"] and not found["commands_waiting"]:
        yield "cancel_scheduled", {}
    if (was_on := found["source"] == "synthetic") != (now["source"] == "synthetic"):
        yield "set_test_source", {"on": was_on}
    off_before, off_now = (set(each["beams_off"].split(", ")) - {""} for each in (found, now))
    for kind in KINDS:
        active, wanted = now[f"active_{kind}"], found[f"active_{kind}"]
        if wanted and active not in (wanted, "gateway") and now[f"previous_{kind}"] == wanted:
            yield "rollback", {"kind": kind}
    for beam in off_before | off_now:
        yield "set_beam", {"beam": beam, "on": beam not in off_before}
    for channel, (name, argument) in _SETTERS.items():
        if channel in found and now.get(channel) != found[channel]:  # an earlier release may lack it
            yield name, {argument: found[channel]}


def _log_position(station: Station) -> Telemetry:
    return fetch(station.session, GetTelemetry(first_event=0, most=0))


def _limits_set_since(station: Station, then: Telemetry) -> set[str]:
    """The channels that were given limits, which only the event log shows."""
    now = _log_position(station)
    count = now.next_event - then.next_event * (now.boot == then.boot)
    log = Feed(station.session, Gaps(), samples=False, events=True, earlier_events=count).poll()
    done = (each.text for each in log if isinstance(each, Event) and each.name == "command_completed")
    return {found[1] for text in done if (found := re.match(r"set_limits .*?channel=(\w+)", text))}
