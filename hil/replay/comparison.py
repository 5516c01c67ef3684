"""One satellite's recorded and replayed answers, added up slot by slot in memory that does not grow."""

from collections import Counter
from dataclasses import dataclass, field
from itertools import zip_longest

import numpy as np
from msgspec import Struct

from hil.recording.entries import PlanRecord, TurnRecord
from hil.recording.turns import plan_records, turn_record
from hil.replay.differences import identical, mean_planned_rate_bps, plan_gaps, prediction_gap, stream_gaps
from hil.replay.script import Step
from hil.summary.distribution import Distribution
from onboard.protocol.control import Refusal
from onboard.protocol.handover import Turn
from onboard.protocol.planning import Settings


class Difference(Struct):
    """All that differs in one slot."""

    slot: int
    beams: dict[int, dict[str, float]] = {}  # counted from 1, with each gap over the tolerance
    others: list[str] = []  # what concerns no one beam, in words


@dataclass
class Side:
    """The recorded or the replayed one. Its figures are of the slots in which both made a plan."""

    compute_s: Distribution = field(default_factory=Distribution)
    over_budget: int = 0
    misses: int = 0
    rate_sum_bps: float = 0.0
    turns: list[TurnRecord] = field(default_factory=list)  # of the slot under way, as are the plans
    plans: list[PlanRecord] = field(default_factory=list)


class Comparison:
    """Call `end_slot` after the last step."""

    def __init__(self, tolerance: float, budget_s: float) -> None:
        self.recorded, self.replayed = Side(), Side()
        self.slots = self.identical_slots = self.differing_slots = 0
        self.extent = range(0)  # from the first of those slots to the last
        self.thinned_slot: int | None = None  # from which the recording leaves messages out
        self.first: Difference | None = None
        self.beam_slots: Counter[int] = Counter()  # how often each beam differed
        self.largest: dict[str, float] = {}  # by quantity, even within the tolerance
        self.window_s = np.inf  # a plan that takes this long has nothing left to serve
        self._tolerance, self._budget_s = tolerance, budget_s
        self._slot, self._settings = Difference(-1), Settings()
        self._answered = False  # the slot under way brought more than ticks

    def add(self, step: Step, answer: Turn | Refusal) -> None:
        if step.request.slot > self._slot.slot:  # a wake that was recorded late joins the slot under way
            self.end_slot()
            self._slot = Difference(step.request.slot)
        if step.turn is None:
            return
        assert step.held.settings
        self._settings = step.held.settings
        self._answered |= not step.is_tick
        self.recorded.turns.append(step.turn)
        self.recorded.plans += step.plans
        if isinstance(answer, Refusal):
            self._slot.others.append(f"the runtime refused: {answer.reason}")
        else:
            self.replayed.turns.append(turn_record(answer))
            self.replayed.plans += plan_records(answer, late=False)

    def end_slot(self) -> None:
        if not self.recorded.turns:
            return
        found = self._slot
        exact = not found.others and self._compare_turns() & self._compare_plans()
        differs = bool(found.beams or found.others)
        if self._answered or differs:
            self.extent = range(self.extent.start if self.slots else found.slot, found.slot + 1)
            self.slots += 1
        if differs:
            self.differing_slots += 1
            self.beam_slots.update(found.beams.keys())
            self.first = self.first or found
        else:
            self.identical_slots += exact and self._answered
        self._answered = False
        planned = self.recorded.plans and self.replayed.plans and not found.others
        for side in (self.recorded, self.replayed):
            if planned:
                self._count(side)
            side.turns, side.plans = [], []

    def _compare_turns(self) -> bool:
        """Returns whether they are exactly alike, as does `_compare_plans`."""
        sides, others = (self.recorded.turns, self.replayed.turns), self._slot.others
        was, now = (turns[-1].stage for turns in sides)
        if was != now:
            others.append(f"the handover's stage is {now}, and was {was}")
        went, goes = (sorted({to for turn in turns for to in turn.frames_to}) for turns in sides)
        if went != goes:
            others.append(f"frames go to {_either(goes)}, and went to {_either(went)}")
        gap = prediction_gap(*(b"".join(turn.predicted for turn in turns) for turns in sides))
        if gap:
            self._note_largest("prediction", gap)
        if gap > self._tolerance:
            others.append(f"the predicted CSI differs by {gap:.2g}")
        return not gap

    def _compare_plans(self) -> bool:
        exact = True
        for was, now in zip_longest(self.recorded.plans, self.replayed.plans):
            if was is None or now is None:
                self._slot.others.append("a plan is missing" if was else "there is a plan where none was")
            elif _kind(was) != _kind(now):
                self._slot.others.append(f"it sends {_kind(now)}, and sent {_kind(was)}")
            elif not identical(was, now):
                exact = False
                self._compare_beams(was, now)
        return exact

    def _compare_beams(self, was: PlanRecord, now: PlanRecord) -> None:
        antennas, array = self._settings.antennas, self._settings.array
        try:
            gaps = stream_gaps(was, now, antennas, array) if array else plan_gaps(was, now, antennas)
        except (ValueError, IndexError):
            self._slot.others.append("the two plans' arrays do not fit each other")
            return
        for name, by_beam in gaps.items():
            self._note_largest(name, float(by_beam.max(initial=0.0)))
            for row in np.flatnonzero(by_beam > self._tolerance).tolist():
                known = self._slot.beams.setdefault(row + 1, {})
                known[name] = max(known.get(name, 0.0), float(by_beam[row]))

    def _note_largest(self, name: str, gap: float) -> None:
        self.largest[name] = max(self.largest.get(name, 0.0), gap)

    def _count(self, side: Side) -> None:
        compute_s = sum(turn.compute_s for turn in side.turns if not turn.preparing)
        side.compute_s.add(compute_s)
        side.over_budget += compute_s > self._budget_s
        side.misses += compute_s >= self.window_s
        side.rate_sum_bps += mean_planned_rate_bps(side.plans[0])


def _kind(plan: PlanRecord) -> str:
    return "a bridge" if plan.bridge else "half of a joint plan" if plan.plan_id else "a plan of its own"


def _either(nodes: list) -> str:
    return " and ".join(nodes) or "nobody"
