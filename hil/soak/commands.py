"""The soak's commands. A procedure acts, yields while its episode lasts, and then takes that back."""

import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ground.station import CommandRefused, Station
from hil.engine.satellite import Satellite
from hil.soak.checks.plans import Budgets
from hil.soak.faults import Episode
from hil.soak.schedule import pick
from models.contacts import ContactPlan
from onboard.core.choices import GROUPINGS, POWER_SHARINGS, SCHEDULES
from onboard.core.errors import FlareError
from onboard.prediction import default_model
from onboard.protocol.handover import Role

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


class Operator:
    """Commands one pass. It raises FlareError if a command does not do what its receipt says."""

    def __init__(
        self,
        stations: Mapping[Role, Station],
        contact_plan: ContactPlan,
        satellites: list[Satellite],
        budgets: Budgets,
        random: np.random.Generator,
        folder: Path,
    ) -> None:
        self.on_osqp = False
        self._stations, self._contact_plan, self._budgets = stations, contact_plan, budgets
        self._departing, self._entering = satellites
        self._random, self._folder = random, folder
        self._owes_handover = contact_plan.world.scenario.handover.trigger == "command"

    def procedure(self, episode: Episode) -> Procedure:
        procedures: dict[str, Callable[[Role, Episode], Procedure]] = {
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
        return procedures[episode.kind.name](episode.roles[0], episode)

    def see_to_handover(self, slot: int) -> None:
        """Start one that waits for its command, or that a command has ended."""
        contact_plan = self._contact_plan
        due = contact_plan.handovers[0].offer_slot <= slot < contact_plan.world.pass_slots
        if due and self._owes_handover and self._departing.stage == "alone":
            with suppress(CommandRefused):  # the missing joint period will show it, unless a later try works
                self._stations["departing"].command("start_handover")

    def _in_charge(self, slot: int) -> Role:
        """The satellite whose beams the other follows."""
        return (
            "departing"
            if slot in self._departing.in_view and self._departing.stage != "released"
            else "entering"
        )

    def _set(self, role: Role, command: str, channel: str, value: Any) -> None:
        self._stations[role].command(command, **{channel: value})
        self._expect(role, channel, value)

    def _expect(self, role: Role, channel: str, value: Any) -> None:
        if (found := self._stations[role].read(channel)) != value:
            raise FlareError(f"the {role} satellite's {channel} is {found!r}, and was commanded to {value!r}")

    def _changed(self, role: Role, command: str, channel: str, value: Any) -> Procedure:
        before = self._stations[role].read(channel)
        self._set(role, command, channel, value)
        yield
        self._set(role, command, channel, before)

    def _setting(self, role: Role, _: Episode) -> Procedure:
        channel, (command, values) = pick(self._random, list(_SETTINGS.items()))
        return self._changed(role, command, channel, pick(self._random, values))

    def _osqp(self, role: Role, _: Episode) -> Procedure:
        self.on_osqp = True
        yield from self._changed(role, "set_method", "method", "osqp")
        self.on_osqp = False

    def _power(self, role: Role, episode: Episode) -> Procedure:
        power_w = self._drawn_power_w()
        self._budgets.set_power(role, power_w, episode.slots)
        return self._changed(role, "set_power", "power_w", power_w)

    def _tagged_power(self, _: Role, episode: Episode) -> Procedure:
        slot, power_w = episode.slots.start + _TAG_SLOTS, self._drawn_power_w()
        role = self._in_charge(slot)
        before_w = self._stations[role].read("power_w")
        ticket = self._stations[role].command("set_power", power_w=power_w, at_slot=slot, wait=False)
        self._budgets.set_power(role, power_w, episode.slots[_TAG_SLOTS:])
        yield
        if ticket.wait(_COMPLETION_S).slot != slot:
            raise FlareError(f"a command that was tagged for slot {slot:,} bore on slot {ticket.slot}")
        self._set(role, "set_power", "power_w", before_w)

    def _drawn_power_w(self) -> float:
        return float(10 ** self._random.uniform(-3, 5))  # all that the dictionary allows

    def _beam_off(self, role: Role, _: Episode) -> Procedure:
        beam = 1 + int(self._random.integers(len(self._departing.beams.radius_km)))
        self._stations[role].command("set_beam", beam=beam, on=False)
        self._expect(role, "beams_off", str(beam))
        yield
        for station in self._stations.values():  # an offer may have passed it on
            station.command("set_beam", beam=beam, on=True)

    def _beam_table(self, _: Role, episode: Episode) -> Procedure:
        return self._table(self._in_charge(episode.slots.start), "beams", "radius_km", 1.1)

    def _cache_table(self, role: Role, _: Episode) -> Procedure:
        return self._table(role, "cache", "cached_fraction", self._random.random())

    def _table(self, role: Role, kind: str, column: str, factor: float) -> Procedure:
        path = self._folder / f"{kind}.json"
        self._stations[role].download(kind, path)
        table = json.loads(path.read_bytes())
        table[column] = [factor * each for each in table[column]]
        path.write_text(json.dumps(table))
        return self._uplinked(role, kind, path)

    def _model(self, role: Role, _: Episode) -> Procedure:
        path = self._folder / "model.onnx"
        path.write_bytes(default_model() or b"")
        return self._uplinked(role, "model", path)

    def _uplinked(self, role: Role, kind: str, path: Path) -> Procedure:
        self._stations[role].upload(path, kind, activate=True)
        self._expect(role, f"active_{kind}", path.name)
        yield
        self._stations[role].command("rollback", kind=kind)

    def _safe_mode(self, role: Role, _: Episode) -> Procedure:
        self._stations[role].command("safe_mode", on=True)
        yield
        self._stations[role].command("safe_mode", on=False)
        self._owes_handover = True

    def _abort(self, role: Role, _: Episode) -> Procedure:
        with suppress(CommandRefused):  # none is under way
            self._stations[role].command("abort_handover")
        yield
        self._owes_handover = True

    def _refused(self, role: Role, _: Episode) -> Procedure:
        name, arguments = pick(self._random, _TO_BE_REFUSED)
        with suppress(CommandRefused):
            self._stations[role].command(name, **arguments)
            raise FlareError(f"the {role} satellite took {name} {arguments}, which it should have refused")
        yield

    def _across_restart(self, role: Role, episode: Episode) -> Procedure:
        """At the kill one command is done and one in flight. The rig restores the effect of neither."""
        station, path = self._stations[role], self._folder / f"staged-in-slot-{episode.slots.start}.json"
        period_s = float(self._random.uniform(0.05, 0.2))
        station.download("cache", path)
        station.upload(path, "cache")
        path.unlink()
        ticket = station.command("set_telemetry_period", telemetry_period_s=period_s, wait=False)
        yield
        ticket.wait(_COMPLETION_S)
        self._expect(role, "telemetry_period_s", period_s)
        self._expect(role, "staged_cache", path.name)
