"""Draws a chain's faults. They crowd around its handovers, and leave each other the time to recover.

They are drawn in flight, since each relief changes who serves and when the next handover comes.
"""

from collections import deque
from collections.abc import Sequence
from typing import Protocol, TypeVar

import numpy as np

from hil.engine.pair import Pair
from hil.engine.satellite import Satellite
from hil.soak.faults import BY_NAME, KINDS, LASTING_PLACE, Episode, Kind

Choice = TypeVar("Choice")

_SOUND_SLOTS = 10  # at least, between one recovery's deadline and the next fault
_MOST_QUIET_SLOTS = 300  # away from a handover
_MARGIN_SLOTS = 150  # before the offer and after the setting, which count as the handover
_OVERLAP_SHARE = 0.25  # of the faults, which one of a link or of the CSI joins
_MOST_SLOTS_TO_A_KILL = 5000  # each costs seconds
_KILLS_IN_HANDOVER = 0.6

_FATAL = [BY_NAME["process: restart"], BY_NAME["process: hang"]]
_IN_HANDOVER = [kind for kind in KINDS if kind not in _FATAL]
# Outside a handover no frame is sent, and only files use a link.
_ALONE = [kind for kind in _IN_HANDOVER if kind.name == "outage" or not (kind.link or kind.name == "abort")]


def pick(random: np.random.Generator, choices: Sequence[Choice]) -> Choice:
    return choices[int(random.integers(len(choices)))]


class Schedule(Protocol):
    def due(self, slot: int, pair: Pair) -> list[Episode]:
        """Those that begin in this slot. It is asked of each slot in turn."""


class DrawnSchedule:
    def __init__(self, random: np.random.Generator, slots: int, may_kill: bool) -> None:
        self._random, self._slots, self._may_kill = random, slots, may_kill
        self._coming: deque[Episode] = deque()
        self._free_slot = self._quiet_slot = int(random.integers(_SOUND_SLOTS, 4 * _SOUND_SLOTS))
        self._departing: Satellite | None = None
        self._succeeded_slot = -_MARGIN_SLOTS
        self._plan_kill(0)

    def due(self, slot: int, pair: Pair) -> list[Episode]:
        if self._departing not in (None, pair.departing):
            self._succeeded_slot = slot
        self._departing, planned = pair.departing, pair.handover
        in_handover = slot < self._succeeded_slot + _MARGIN_SLOTS or (
            planned is not None
            and planned.offer_slot - _MARGIN_SLOTS <= slot < planned.sets_slot + _MARGIN_SLOTS
        )
        if slot >= (self._free_slot if in_handover else self._quiet_slot):
            self._draw(slot, pair, in_handover)
        due = []
        while self._coming and self._coming[0].slots.start <= slot:
            due.append(self._coming.popleft())
        return due

    def _plan_kill(self, slot: int) -> None:
        self._kill_slot = slot + int(self._random.integers(min(_MOST_SLOTS_TO_A_KILL, self._slots // 2)))
        self._kills_in_handover = self._random.random() < _KILLS_IN_HANDOVER

    def _draw(self, slot: int, pair: Pair, in_handover: bool) -> None:
        random, kinds = self._random, _kinds_in_handover(pair) if in_handover else _ALONE
        first = self._kill(slot, pair, in_handover)
        if first is None and not any(slot in each.in_view for each in pair.members):
            return
        cluster = [first or self._episode(pick(random, kinds), slot, pair)]
        if random.random() < _OVERLAP_SHARE:
            others = [kind for kind in kinds if kind.family in {"link", "csi"} - {cluster[0].kind.family}]
            cluster.append(self._episode(pick(random, others), pick(random, cluster[0].slots), pair))
        self._free_slot = max(each.deadline_slot for each in cluster) + _SOUND_SLOTS
        self._quiet_slot = self._free_slot + int(random.integers(_MOST_QUIET_SLOTS))
        if self._free_slot <= self._slots:
            self._coming += cluster

    def _kill(self, slot: int, pair: Pair, in_handover: bool) -> Episode | None:
        if not self._may_kill or slot < self._kill_slot or (self._kills_in_handover and not in_handover):
            return None
        if not (mortal := [each for each in pair.members if each.payload.place != LASTING_PLACE]):
            return None
        victim = pick(self._random, mortal)
        # One that is asked nothing cannot be seen to hang.
        kind = pick(
            self._random, _FATAL if slot in victim.in_view and victim.stage != "standby" else _FATAL[:1]
        )
        self._plan_kill(slot + _MOST_SLOTS_TO_A_KILL // 4)
        return Episode(kind, self._span(kind, slot), (victim.id,))

    def _episode(self, kind: Kind, slot: int, pair: Pair) -> Episode:
        departing, entering, slots = pair.departing, pair.entering, self._span(kind, slot)
        victims: list[tuple[int, ...]] = [(departing.id,)] if slot < departing.in_view.stop else []
        if entering and pair.handover and slot >= pair.handover.offer_slot:
            victims.append((entering.id,))
        if kind.family == "csi" or not victims:
            victims.append(tuple(each.id for each in pair.members))
        if kind.name == "tagged power" and not (
            departing.stage != "released" and slots.stop in departing.in_view
        ):
            kind = BY_NAME["command: power"]  # its slot would be another satellite's
        return Episode(
            kind, slots, (departing.id,) if kind.name == "tagged power" else pick(self._random, victims)
        )

    def _span(self, kind: Kind, slot: int) -> range:
        return range(slot, slot + int(self._random.integers(kind.shortest_slots, kind.longest_slots + 1)))


def _kinds_in_handover(pair: Pair) -> list[Kind]:
    # Only the centralized scheme sends frames over the feeder links, so those get their share there.
    busy_link = "feeder" if pair.handover and pair.handover.scheme == "centralized" else "isl"
    kinds = [kind for kind in _IN_HANDOVER if kind.link in ("", "isl") or kind in _ALONE]
    return kinds + 3 * [kind for kind in KINDS if kind.link == busy_link]
