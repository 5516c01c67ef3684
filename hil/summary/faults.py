"""Each injected fault, and when service came back."""

from collections import deque
from dataclasses import asdict, dataclass
from typing import Any

from hil.recording.entries import Event, RunStart, SlotScore
from hil.summary.units import duration
from models.scenario.faults import Fault
from models.wording import counted

_USUAL_SLOTS = 50


@dataclass
class _Course:
    fault: Fault
    rejoined_slot: int | None = None
    degraded_slots: int = 0
    back_slot: int | None = None  # the one after the last that was degraded
    victim: str = ""  # the key of the satellite that it restarts
    over: bool = False


class FaultStatistics:
    """A slot is degraded if it has no fresh plan, more outage than any shortly before the fault, or one
    satellite where there should be two. A fault is over at the first sound slot after its end."""

    def __init__(self, start: RunStart) -> None:
        self._slot_s, self._joint = start.slot_s, start.handover_scheme != "none"
        self._roles_change = start.duration_s is not None
        self._coming = deque(map(_Course, start.faults))
        self._begun: list[_Course] = []
        self._under_way: list[_Course] = []
        self._usual_outage: deque[float] = deque(maxlen=_USUAL_SLOTS)

    def add_event(self, event: Event) -> None:
        for course in self._open(event.slot):
            kind, target = course.fault.kind, course.fault.target
            if self._roles_change:  # its victim is the first to be lost, and is restarted after a stall too
                if kind in ("restart", "stall") and event.kind == "lost" and event.node != "gateway":
                    course.victim = course.victim or event.node
            elif kind == "restart":
                course.victim = target
            if event.node == course.victim and event.kind == "rejoined" and course.rejoined_slot is None:
                course.rejoined_slot = event.slot

    def add_slot(self, score: SlotScore) -> None:
        outage = score.terminals_in_outage / max(score.terminals, 1)
        if not (courses := self._open(score.slot)):
            self._usual_outage.append(outage)
            return
        degraded = (
            score.deadline_miss
            or (
                outage > max(self._usual_outage, default=0.0)
                if score.frames_sent is None
                else _loses_frames(score)
            )
            or (self._joint and score.in_handover and score.serving != "both")
        )
        for course in courses:
            if degraded:
                course.degraded_slots, course.back_slot = course.degraded_slots + 1, score.slot + 1
            else:
                course.over = course.rejoined_slot is not None or not course.fault.touches(
                    score.slot, self._slot_s
                )

    def figures(self, slots: int) -> list[dict[str, Any]]:
        """Of the faults that began, in a run of this many slots."""
        return [self._figures(course, slots) for course in self._begun]

    def _open(self, slot: int) -> list[_Course]:
        while self._coming and self._coming[0].fault.first_slot(self._slot_s) <= slot:
            self._begun.append(self._coming.popleft())
            self._under_way.append(self._begun[-1])
        self._under_way = [course for course in self._under_way if not course.over]
        return self._under_way

    def _figures(self, course: _Course, slots: int) -> dict[str, Any]:
        fault, back_s = course.fault, None
        if course.back_slot is not None and course.back_slot < slots:
            back_s = round(course.back_slot * self._slot_s, 9)
        return asdict(fault) | {
            "text": str(fault),
            "end_s": round(course.rejoined_slot * self._slot_s, 9) if course.rejoined_slot else fault.end_s,
            "degraded_slots": course.degraded_slots,
            "recovered_s": back_s,
            "recovery_s": None if back_s is None else round(back_s - fault.start_s, 9),
        }


def _loses_frames(score: SlotScore) -> bool:
    """A quarter of them, or none is sent. A physical world's outage is a second late, and the scheduler's."""
    return score.terminals > 0 and 4 * (score.frames_lost or 0) >= (score.frames_sent or 0)


def recovery_text(fault: dict[str, Any]) -> str:
    if not fault["degraded_slots"]:
        return "service was not disturbed"
    degraded = f"{counted(fault['degraded_slots'], 'slot')} degraded"
    if fault["recovered_s"] is None:
        return f"service did not come back ({degraded})"
    return f"service back at {fault['recovered_s']:.2f} s, after {duration(fault['recovery_s'])} ({degraded})"
