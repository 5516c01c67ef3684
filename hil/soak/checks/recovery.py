"""Every slot is sound, unless a fault is under way or has ended within its bound."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from hil.recording.entries import SlotScore
from hil.soak.checks.failure import Violation
from hil.soak.faults import Episode, Kind
from models.contacts import ContactPlan
from onboard.protocol.handover import Stage

_MOST_OUTAGE = 0.25  # of the terminals
_MOST_PREDICTION_ERROR = 0.05  # knowing only the line of sight gives 0.09
_HICCUP_SLOTS = 5  # in a row, that the machine may cost a pass under measured timing
_MAY_END_THE_HANDOVER = ("restart", "abort", "safe mode")


@dataclass
class Record:
    """Of one kind of fault."""

    injected: int = 0
    felt: int = 0  # those that made a slot unsound
    slowest_slots: int = 0  # from its end to the end of the last unsound slot


class Recovery:
    def __init__(
        self, contact_plan: ContactPlan, episodes: list[Episode], records: dict[Kind, Record]
    ) -> None:
        self.hiccups = 0
        self._contact_plan, self._records = contact_plan, records
        self._joint_period = (
            range(0) if contact_plan.scheme == "none" else contact_plan.handovers[0].joint_period
        )
        self._measured = contact_plan.world.scenario.run.timing == "measured"
        self._coming = deque(episodes)
        self._excuse: Episode | None = None  # of those begun, the one with the latest deadline
        self._felt = self._may_have_ended = False
        self._unsound_slots = 0

    def check(
        self, score: SlotScore, departing_stage: Stage, rates_bps: np.ndarray, is_new: np.ndarray
    ) -> None:
        """The arrays are of the terminals that wait for a file. `is_new` marks a request's first slot."""
        slot = score.slot
        while self._coming and self._coming[0].slots.start <= slot:
            self._begin(self._coming.popleft())
        taken_over = self._may_have_ended and departing_stage == "released"
        together = slot in self._joint_period and not taken_over
        # A plan that was prepared ahead may leave a new request for the next slot.
        put_off = is_new & (rates_bps == 0) & (score.prepare_s is not None and not score.unprepared)
        if not (flaw := self._flaw(score, together, rates_bps[~put_off], int(put_off.sum()))):
            self._unsound_slots = 0
        elif (episode := self._excuse) and slot < episode.deadline_slot:
            record = self._records[episode.kind]
            record.felt, self._felt = record.felt + (not self._felt), True
            if not self._measured:  # where it may be the clock's doing
                record.slowest_slots = max(record.slowest_slots, slot + 1 - episode.slots.stop)
        elif self._measured and self._unsound_slots < _HICCUP_SLOTS:
            self._unsound_slots += 1
            self.hiccups += 1
        elif episode:
            raise Violation(f"{flaw}, past the bound of {episode.kind.bound_slots} slots after {episode}")
        else:
            raise Violation(f"{flaw}, before any fault")

    def _begin(self, episode: Episode) -> None:
        self._records[episode.kind].injected += 1
        self._may_have_ended |= episode.kind.name in _MAY_END_THE_HANDOVER
        if self._excuse is None or episode.deadline_slot > self._excuse.deadline_slot:
            self._excuse, self._felt = episode, False

    def _flaw(self, score: SlotScore, together: bool, rates_bps: np.ndarray, put_off: int) -> str:
        if score.plan_slot != score.slot:
            return "there is no fresh plan"
        if together and score.serving != "both":
            return f"the {score.serving} satellite serves alone in the joint period"
        if not (rates_bps > 0).all():
            return "a terminal gets nothing"
        # Light time leaves the distributed scheme too little of a slot to meet the minimum rates in.
        starved = score.serving == "both" and self._contact_plan.scheme == "distributed"
        if score.terminals_in_outage - put_off > max(_MOST_OUTAGE * score.terminals, 3) and not starved:
            return f"{score.terminals_in_outage} of {score.terminals} terminals are below their minimum rate"
        if not (score.prediction_error or 0.0) <= _MOST_PREDICTION_ERROR:
            return f"the CSI prediction errs by {score.prediction_error:.2g}"
        return ""
