"""The soak's commands. A procedure acts, yields while its episode lasts, and then takes that back."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ground.station import CommandRefused, Station
from hil.engine.flight import Flight
from hil.engine.pair import Pair
from hil.engine.satellite import Satellite
from hil.soak.checks.plans import Budgets
from hil.soak.faults import Episode
from hil.soak.schedule import pick
from onboard.core.choices import GROUPINGS, POWER_SHARINGS, SCHEDULES
from onboard.core.errors import FlareError
from onboard.prediction import default_model

Procedure = Iterator[None]

_TAG_SLOTS = 3
_COMPLETION_S = 60.0
_SETTINGS: dict[str, tuple[str, tuple[Any, ...]]] = {  # a channel's command, and values to give it
    "precoder": ("set_precoder", ("zf",)),
    "grouping": ("set_grouping", GROUPINGS),
    "schedule": ("set_schedule", SCHEDULES),
    "power_sharing": ("set_power_sharing", POWER_SHARINGS),
    "deadline_s": ("set_deadline", (1e-6, 5e-5, 5e-4)),
}
_TO_BE_REFUSED: tuple[tuple[str, dict[str, Any]], ...] = (
    ("set_beam", {"beam": 1000, "on": False}),
    ("activate", {"kind": "beams", "name": "never uplinked"}),
    ("stage", {"kind": "model", "name": "never uplinked", "sha256": 64 * "0"}),
)


def _is_played(satellite: Satellite) -> bool:
    return satellite.payload.key == satellite.key


class Operator:
    """Commands one chain. It raises FlareError if a command does not do what its receipt says.

    `stations` are by the payloads' places. Nothing is taken back from a payload that has gone on to another
    satellite, since it must have forgotten it.
    """

    def __init__(
        self,
        stations: Sequence[Station],
        flight: Flight,
        budgets: Budgets,
        random: np.random.Generator,
        folder: Path,
    ) -> None:
        self.on_osqp = False
        self._stations, self._flight, self._budgets = stations, flight, budgets
        self._random, self._folder = random, folder
        self._on_command = flight.contact_plan.world.scenario.handover.trigger == "command"
        self._owes_handover: Satellite | None = None

    def procedure(self, satellite: Satellite, episode: Episode) -> Procedure:
        procedures: dict[str, Callable[[Satellite, Episode], Procedure]] = {
            "setting": self._setting,
            "OSQP": self._osqp,
            "power": self._power,
            "tagged power": self._tagged_power,
            "beam off": self._beam_off,
            "beam table": self._beam_table,
            "cache table": self._cache_table,
            "model": self._model,
            "safe mode": self._safe_mode,
            "abort": self._abort,
            "refused": self._refused,
            "restart": self._across_restart,
        }
        return procedures[episode.kind.name](satellite, episode)

    def see_to_handover(self, slot: int, pair: Pair) -> None:
        """Start one that waits for its command, or that a command has ended."""
        departing, planned = pair.departing, pair.handover
        due = planned is not None and planned.offer_slot <= slot < planned.sets_slot
        owed = self._on_command or self._owes_handover is departing
        if due and owed and pair.entering and departing.stage == "alone":
            with suppress(CommandRefused):  # the missing joint period will show it, unless a later try works
                self._station(departing).command("start_handover")

    def _station(self, satellite: Satellite) -> Station:
        return self._stations[satellite.payload.place]

    def _in_charge(self, slot: int) -> Satellite:
        """The satellite whose beams the other follows."""
        departing, *others = self._flight.satellites
        return (
            others[0]
            if others and (slot not in departing.in_view or departing.stage == "released")
            else departing
        )

    def _set(self, satellite: Satellite, command: str, channel: str, value: Any) -> None:
        self._station(satellite).command(command, **{channel: value})
        self._expect(satellite, channel, value)

    def _expect(self, satellite: Satellite, channel: str, value: Any) -> None:
        if (found := self._station(satellite).read(channel)) != value:
            raise FlareError(
                f"{satellite.node.name}'s {channel} is {found!r}, and was commanded to {value!r}"
            )

    def _changed(self, satellite: Satellite, command: str, channel: str, value: Any) -> Procedure:
        before = self._station(satellite).read(channel)
        self._set(satellite, command, channel, value)
        yield
        if _is_played(satellite):
            self._set(satellite, command, channel, before)

    def _setting(self, satellite: Satellite, _: Episode) -> Procedure:
        channel, (command, values) = pick(self._random, list(_SETTINGS.items()))
        return self._changed(satellite, command, channel, pick(self._random, values))

    def _osqp(self, satellite: Satellite, _: Episode) -> Procedure:
        self.on_osqp = True
        yield from self._changed(satellite, "set_method", "method", "osqp")
        self.on_osqp = False

    def _power(self, satellite: Satellite, episode: Episode) -> Procedure:
        power_w = self._drawn_power_w()
        self._budgets.set_power(satellite.id, power_w, episode.slots)
        return self._changed(satellite, "set_power", "power_w", power_w)

    def _tagged_power(self, satellite: Satellite, episode: Episode) -> Procedure:
        slot, power_w = episode.slots.start + _TAG_SLOTS, self._drawn_power_w()
        before_w = self._station(satellite).read("power_w")
        ticket = self._station(satellite).command("set_power", power_w=power_w, at_slot=slot, wait=False)
        self._budgets.set_power(satellite.id, power_w, episode.slots[_TAG_SLOTS:])
        yield
        if ticket.wait(_COMPLETION_S).slot != slot:
            raise FlareError(f"a command that was tagged for slot {slot:,} bore on slot {ticket.slot}")
        self._set(satellite, "set_power", "power_w", before_w)

    def _drawn_power_w(self) -> float:
        return float(10 ** self._random.uniform(-3, 5))  # all that the dictionary allows

    def _beam_off(self, satellite: Satellite, _: Episode) -> Procedure:
        beam = 1 + int(self._random.integers(len(satellite.beams.radius_km)))
        self._station(satellite).command("set_beam", beam=beam, on=False)
        self._expect(satellite, "beams_off", str(beam))
        yield
        for station in self._stations:  # an offer may have passed it on
            station.command("set_beam", beam=beam, on=True)

    def _beam_table(self, _: Satellite, episode: Episode) -> Procedure:
        return self._table(self._in_charge(episode.slots.start), "beams", "radius_km", 1.1)

    def _cache_table(self, satellite: Satellite, _: Episode) -> Procedure:
        return self._table(satellite, "cache", "cached_fraction", self._random.random())

    def _table(self, satellite: Satellite, kind: str, column: str, factor: float) -> Procedure:
        path = self._folder / f"{kind}.json"
        self._station(satellite).download(kind, path)
        table = json.loads(path.read_bytes())
        table[column] = [factor * each for each in table[column]]
        path.write_text(json.dumps(table))
        return self._uplinked(satellite, kind, path)

    def _model(self, satellite: Satellite, _: Episode) -> Procedure:
        path = self._folder / "model.onnx"
        path.write_bytes(default_model() or b"")
        return self._uplinked(satellite, "model", path)

    def _uplinked(self, satellite: Satellite, kind: str, path: Path) -> Procedure:
        self._station(satellite).upload(path, kind, activate=True)
        self._expect(satellite, f"active_{kind}", path.name)
        yield
        if _is_played(satellite):
            self._station(satellite).command("rollback", kind=kind)

    def _safe_mode(self, satellite: Satellite, _: Episode) -> Procedure:
        self._station(satellite).command("safe_mode", on=True)
        yield
        if _is_played(satellite):
            self._station(satellite).command("safe_mode", on=False)
        self._owes_handover = self._flight.satellites[0]

    def _abort(self, satellite: Satellite, _: Episode) -> Procedure:
        with suppress(CommandRefused):  # none is under way
            self._station(satellite).command("abort_handover")
        yield
        self._owes_handover = self._flight.satellites[0]

    def _refused(self, satellite: Satellite, _: Episode) -> Procedure:
        name, arguments = pick(self._random, _TO_BE_REFUSED)
        with suppress(CommandRefused):
            self._station(satellite).command(name, **arguments)
            raise FlareError(f"{satellite.node.name} took {name} {arguments}, which it should have refused")
        yield

    def _across_restart(self, satellite: Satellite, episode: Episode) -> Procedure:
        """At the kill one command is done and one in flight. The rig restores the effect of neither."""
        station, path = self._station(satellite), self._folder / f"staged-in-slot-{episode.slots.start}.json"
        period_s = float(self._random.uniform(0.05, 0.2))
        station.download("cache", path)
        station.upload(path, "cache")
        path.unlink()
        ticket = station.command("set_telemetry_period", telemetry_period_s=period_s, wait=False)
        yield
        ticket.wait(_COMPLETION_S)
        self._expect(satellite, "telemetry_period_s", period_s)
        self._expect(satellite, "staged_cache", path.name)
