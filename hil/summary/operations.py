"""What was commanded and uplinked in flight. The rig sees no command, and reads each from its effect."""

from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

import numpy as np
from msgspec.structs import replace

from hil.recording.entries import TurnRecord
from hil.recording.roster import Roster
from models.satellite_keys import satellite_key
from onboard.dictionary import COMMANDS
from onboard.protocol.control import Configure
from onboard.protocol.handover import AbortHandover, Order, StartHandover, UseModel
from onboard.protocol.planning import CacheTable, Settings
from onboard.telemetry.settings import setting_values

Kind = Literal["command", "uplink"]

_MOST_LISTED = 200  # of each kind
_SAFE, _UNSAFE = "safe_mode on=true", "safe_mode on=false"
_DERIVED = ("power_dbw", "world")
_SETTERS = {each.name: command.name for command in COMMANDS.values() for each in command.arguments}


class Operation(NamedTuple):
    kind: Kind
    slot: int  # the first that it affected
    satellite_id: int
    satellite: str
    text: str


class OperationStatistics:
    def __init__(self, roster: Roster, slot_s: float) -> None:
        self.listed: dict[Kind, list[Operation]] = {"command": [], "uplink": []}
        self.counts: dict[Kind, int] = {"command": 0, "uplink": 0}
        self.settings_changed = False
        self._roster, self._slot_s = roster, slot_s
        self._held: dict[int, Configure] = {}  # by the id of each satellite that is in play
        self._adopted: dict[int, Configure] = {}  # since its last turn
        self._placement: CacheTable | None = None

    def add_configuration(self, slot: int, satellite_id: int, held: Configure) -> None:
        """All that it has in effect. Its beams may be its partner's, so only an order marks those."""
        self._placement = self._placement or held.cache
        if known := self._held.get(satellite_id):
            self._adopted[satellite_id] = held
            self._compare(slot, satellite_id, replace(held, beams=None, beams_off=known.beams_off))
            return
        self._held = {each: kept for each, kept in self._held.items() if each > satellite_id - 3}
        self._held[satellite_id] = replace(held)
        if held.safe_mode:  # a board keeps it from before the run
            self._add("command", slot, satellite_id, _SAFE)

    def add_turn(self, slot: int, satellite_id: int, turn: TurnRecord) -> None:
        for order in turn.orders:
            # One that comes after the pilots bears on the next slot.
            self._add_order(slot + (turn.elapsed_s > 0), satellite_id, order)
        if (adopted := self._adopted.pop(satellite_id, None)) and (held := self._held.get(satellite_id)):
            held.beams, held.beams_off = adopted.beams, adopted.beams_off

    def safe_spans(self) -> list[tuple[Operation, int | None]]:
        """Each command into safe mode, with the slot from which its satellite was out of it again."""
        commands = self.listed["command"]
        return [
            (each, next((later.slot for later in commands[place:] if _ends_safe_mode(each, later)), None))
            for place, each in enumerate(commands)
            if each.text == _SAFE
        ]

    def figures(self) -> dict[str, Any]:
        def described(each: Operation) -> dict[str, Any]:
            when = {"slot": each.slot, "time_s": round(each.slot * self._slot_s, 9)}
            whose = {"node": satellite_key(each.satellite_id), "satellite": each.satellite}
            return when | whose | {"text": each.text}

        return {
            "settings_changed": self.settings_changed,
            "commands": [described(each) for each in self.listed["command"]],
            "uplinks": [described(each) for each in self.listed["uplink"]],
            "commands_left_out": self.counts["command"] - len(self.listed["command"]),
            "uplinks_left_out": self.counts["uplink"] - len(self.listed["uplink"]),
        }

    def _add_order(self, slot: int, satellite_id: int, order: Order) -> None:
        match order:
            case Configure() if satellite_id in self._held:
                held = self._held[satellite_id]
                if order.beams:
                    self._add("uplink", slot, satellite_id, "beam table")
                if order.cache and not self._is_fill(satellite_id, held.cache, order.cache):
                    self._add("uplink", slot, satellite_id, "cache placement")
                held.cache = order.cache or held.cache
                self._compare(slot, satellite_id, order)
            case UseModel():
                self._add("uplink", slot, satellite_id, "CSI model" if order.model else "linear predictor")
            case StartHandover():
                self._add("command", slot, satellite_id, f"start_handover scheme={order.scheme}")
            case AbortHandover() if not self._held.get(satellite_id, Configure()).safe_mode:
                self._add("command", slot, satellite_id, "abort_handover")

    def _compare(self, slot: int, satellite_id: int, new: Configure) -> None:
        held = self._held[satellite_id]
        texts = list(_setting_commands(held.settings, new.settings)) if held.settings and new.settings else []
        self.settings_changed |= bool(texts)
        was_off, now_off = set(held.beams_off or ()), set(new.beams_off or ())
        if new.beams and new.beams != held.beams:  # which starts with every beam on
            was_off = set()
        texts += [f"set_beam beam={row + 1} on={_typed(row in was_off)}" for row in sorted(was_off ^ now_off)]
        if bool(new.safe_mode) != bool(held.safe_mode):
            texts.append(_SAFE if new.safe_mode else _UNSAFE)
        for text in texts:
            self._add("command", slot, satellite_id, text)
        held.settings, held.beams = new.settings or held.settings, new.beams or held.beams
        held.beams_off, held.safe_mode = new.beams_off, new.safe_mode

    def _is_fill(self, satellite_id: int, old: CacheTable | None, new: CacheTable) -> bool:
        """A later satellite's cache fills towards the placement by itself."""
        if not (satellite_id and old and self._placement and old.file_bits == new.file_bits):
            return False
        tables = [each.cached_fraction for each in (old, new, self._placement)]
        return len(set(map(len, tables))) == 1 and bool((np.diff(tables, axis=0) >= -1e-9).all())

    def _add(self, kind: Kind, slot: int, satellite_id: int, text: str) -> None:
        self.counts[kind] += 1
        if self.counts[kind] <= _MOST_LISTED:
            self.listed[kind].append(
                Operation(kind, slot, satellite_id, self._roster[satellite_id].name, text)
            )


def _ends_safe_mode(began: Operation, later: Operation) -> bool:
    return later.satellite_id == began.satellite_id and later.text == _UNSAFE


def _setting_commands(old: Settings, new: Settings) -> Iterator[str]:
    before = setting_values(old)
    for name, value in setting_values(new).items():
        if value != before.get(name) and name not in _DERIVED:
            if name == "pipeline":
                yield f"set_pipeline on={_typed(value)}"
            else:
                yield f"{_SETTERS.get(name, 'Configure')} {name}={_typed(value)}"


def _typed(value: object) -> str:
    """As `flare ground cmd` takes it."""
    return f"{value:.6g}" if isinstance(value, float) else str(value).lower()
