"""Every slot is sound, unless a fault is under way or has ended within its bound."""

from dataclasses import dataclass

import numpy as np

from hil.engine.pair import Pair
from hil.recording.entries import SlotScore
from hil.soak.checks.failure import Violation
from hil.soak.faults import RELEARNT, Episode, Kind
from models.scenario import Scenario

_MOST_OUTAGE = 0.25  # of the terminals
_MOST_PREDICTION_ERROR = 0.05  # knowing only the line of sight gives 0.09
_HICCUP_SLOTS = 5  # in a row, that the machine may cost a chain under measured timing
_MAY_END_THE_HANDOVER = ("restart", "abort", "safe mode")


@dataclass
class Record:
    """Of one kind of fault."""

    injected: int = 0
    felt: int = 0  # those that made a slot unsound
    slowest_slots: int = 0  # from its end to the end of the last unsound slot


class Recovery:
    def __init__(self, scenario: Scenario, records: dict[Kind, Record]) -> None:
        self.hiccups = 0
        self._records, self._measured = records, scenario.run.timing == "measured"
        # Light time leaves an exchange within the slot too little of it to meet the minimum rates in.
        self._starved = scenario.handover.scheme == "distributed" and not scenario.handover.ahead
        self._excuse: Episode | None = None  # of those begun, the one with the latest deadline
        self._felt = self._may_have_ended = False
        self._departing_id: int | None = None
        self._history_from_slot: dict[int, int] = {}  # of each satellite's CSI, by its id
        self._unsound_slots = 0

    def begin(self, episode: Episode) -> None:
        self._records[episode.kind].injected += 1
        self._may_have_ended |= episode.kind.name in _MAY_END_THE_HANDOVER
        if episode.kind.name in ("restart", "hang"):
            self._history_from_slot |= dict.fromkeys(episode.satellite_ids, episode.slots.stop)
        if self._excuse is None or episode.deadline_slot > self._excuse.deadline_slot:
            self._excuse, self._felt = episode, False

    def excuses(self, slot: int) -> bool:
        """Whether a fault is under way or within its bound, or the clock may have spoilt the slot."""
        hiccup = self._measured and self._unsound_slots < _HICCUP_SLOTS
        return hiccup or (self._excuse is not None and slot < self._excuse.deadline_slot)

    def check(self, score: SlotScore, pair: Pair, rates_bps: np.ndarray, is_new: np.ndarray) -> None:
        """The arrays are of the terminals that wait for a file. `is_new` marks a request's first slot."""
        slot, departing, planned = score.slot, pair.departing, pair.handover
        if departing.id != self._departing_id:
            self._departing_id, self._may_have_ended = departing.id, False
        if not score.in_view:
            return
        if score.leader_id is not None:
            self._history_from_slot.setdefault(score.leader_id, slot)
        taken_over = self._may_have_ended and departing.stage == "released"
        scheduled = planned is not None and planned.scheme != "none" and slot in planned.joint_period
        together = scheduled and not taken_over
        learnt = slot >= self._history_from_slot.get(departing.id, slot) + RELEARNT
        # A plan that was prepared ahead may leave a new request for the next slot.
        put_off = is_new & (rates_bps == 0) & (score.prepare_s is not None and not score.unprepared)
        if not (flaw := self._flaw(score, together, learnt, rates_bps[~put_off], int(put_off.sum()))):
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

    def _flaw(
        self, score: SlotScore, together: bool, learnt: bool, rates_bps: np.ndarray, put_off: int
    ) -> str:
        if score.plan_slot != score.slot:
            return "there is no fresh plan"
        if together and score.serving != "both":
            return f"{score.serving} serves alone in the joint period"
        if not (rates_bps > 0).all():
            return "a terminal gets nothing"
        starved = score.serving == "both" and self._starved
        if score.terminals_in_outage - put_off > max(_MOST_OUTAGE * score.terminals, 3) and not starved:
            return f"{score.terminals_in_outage} of {score.terminals} terminals are below their minimum rate"
        if learnt and not (score.prediction_error or 0.0) <= _MOST_PREDICTION_ERROR:
            return f"the CSI prediction errs by {score.prediction_error:.2g}"
        return ""
