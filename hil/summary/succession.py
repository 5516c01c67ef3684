"""Which satellite took the service from which, with the figures of each handover."""

import re
from dataclasses import dataclass, field
from typing import Any

from hil.recording.entries import Event, SlotScore
from hil.recording.roster import Roster
from hil.summary.period import PeriodStatistics
from models.satellite_keys import satellite_id_of, satellite_key
from onboard.protocol.handover import Pairing

_STARTED = re.compile(r"offering: started \((\w+)\)")


@dataclass(slots=True)
class Handover:
    slot: int  # the first that `target` led
    source: int
    target: int
    scheme: str
    relief: bool  # `source` was lost at the time
    figures: dict[str, Any] = field(default_factory=dict)  # once it is over


@dataclass
class _Tally:
    """Of the handover that is to come or under way, from the end of the last one."""

    period: PeriodStatistics = field(default_factory=PeriodStatistics)
    unserved_slots: int = 0
    gap_slots: int = 0
    aborted_attempts: int = 0

    def figures(self) -> dict[str, Any]:
        counts = ("unserved_slots", "gap_slots", "aborted_attempts")
        return self.period.figures() | {name: getattr(self, name) for name in counts}


class SuccessionStatistics:
    """Ids rise with time. So when an earlier satellite leads again, the handover from it has not happened."""

    def __init__(self, roster: Roster) -> None:
        self.handovers: list[Handover] = []
        self.first: tuple[int, int] | None = None  # the first slot that had a leader, and that one's id
        self._roster, self._tally = roster, _Tally()
        self._leader = -1
        self._aborted = False  # the attempt that is under way
        self._interrupted: Handover | None = None  # it may yet go on, within the same joint period
        self._schemes: dict[int, str] = {}  # by the id of the entering satellite
        self._commanded = ""
        self._departing = -1  # the latest to be paired as such, which ends the handover to it
        self._lost: set[str] = set()
        self._unserved = self._out_of_view = 0  # slots in a row, that no handover has counted
        self._awaits_service = False  # the new leader has not served yet

    def add_pairing(self, satellite_id: int, pairing: Pairing) -> None:
        if pairing.role == "entering":
            self._schemes[satellite_id] = pairing.scheme
        else:
            self._departing = max(self._departing, satellite_id)

    def add_event(self, event: Event) -> None:
        if event.kind == "lost":
            self._lost.add(event.node)
        elif event.kind == "rejoined":
            self._lost.discard(event.node)
        elif started := _STARTED.fullmatch(event.text):
            self._commanded = started[1]
        elif event.text.startswith(("alone: aborted", "standby: aborted")):
            self._tally.aborted_attempts += event.text.startswith("alone")  # each side reports it
            self._interrupted, self._aborted = None, True

    def add_slot(self, score: SlotScore) -> None:
        if self._leader <= self._departing and not self._awaits_service:
            self._conclude()
        if (leader := leader_of(score)) is not None and leader != self._leader:
            self._pass_lead(leader, score.slot)
        if not score.in_handover:
            self._interrupted = None
        self._tally.period.add_slot(score)
        if not score.unserved:
            self._unserved, self._out_of_view, self._awaits_service = 0, 0, False
            return
        self._unserved += 1
        self._out_of_view += not score.in_view
        if score.in_handover or self._awaits_service:
            self._count_unserved()

    def turns(self, slots: int) -> list[tuple[int, range]]:
        """Each satellite that took the service, with the slots until the next one did."""
        if not self.first:
            return []
        starts = [self.first, *((each.slot, each.target) for each in self.handovers)]
        ends = [*(slot for slot, _ in starts[1:]), slots]
        return [(each, range(slot, end)) for (slot, each), end in zip(starts, ends, strict=True)]

    def figures(self) -> list[dict[str, Any]]:
        return [self._described(each) for each in self.handovers]

    def _pass_lead(self, leader: int, slot: int) -> None:
        while self.handovers and self.handovers[-1].target > leader:
            undone, self._awaits_service = self.handovers.pop(), False
            self._interrupted = None if undone.figures or self._aborted else undone
        if self.first is None or leader < self.first[1]:
            self.first = self.first[0] if self.first else slot, leader
        source, self._leader = self.handovers[-1].target if self.handovers else self.first[1], leader
        if leader == source:
            return
        self._conclude()
        if self._interrupted and self._interrupted.target == leader:
            self.handovers.append(self._interrupted)
        else:
            relief = satellite_key(source) in self._lost
            scheme = "none" if relief else self._commanded or self._schemes.get(leader, "none")
            self.handovers.append(Handover(slot, source, leader, scheme, relief))
        self._interrupted, self._aborted, self._awaits_service = None, False, True
        self._count_unserved()

    def _count_unserved(self) -> None:
        self._tally.unserved_slots += self._unserved
        self._tally.gap_slots += self._out_of_view
        self._unserved = self._out_of_view = 0

    def _conclude(self) -> None:
        if self.handovers and not self.handovers[-1].figures:
            self.handovers[-1].figures = self._tally.figures()
            self._tally, self._commanded = _Tally(), ""

    def _described(self, handover: Handover) -> dict[str, Any]:
        source, target = self._roster[handover.source], self._roster[handover.target]
        return {
            "slot": handover.slot,
            "from": source.name,
            "to": target.name,
            "from_number": source.number,
            "to_number": target.number,
            "kind": "relief" if handover.relief else "planned",
            "scheme": handover.scheme,
            **(handover.figures or self._tally.figures()),
        }


def leader_of(score: SlotScore) -> int | None:
    """Release 0.1.0 recorded only who was on the air, and its entering satellite led the joint slots."""
    if score.leader_id is not None or not score.serving:
        return score.leader_id if score.in_view else None
    return 1 if score.serving == "both" else satellite_id_of(score.serving)
