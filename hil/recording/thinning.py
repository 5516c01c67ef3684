"""Which of the satellites' messages a long run records. The rig's own entries are always kept.

A *sample* is one slot in `record_every`. As many slots again are spent on *openings*: a satellite's messages
from its pairing until after its entry, with none left out. It starts afresh, so an opening can be replayed.
"""

import math
from collections.abc import Iterable, Iterator

from hil.recording.entries import (
    SINGLE,
    Entry,
    OfSatellite,
    PlanRecord,
    PlanTime,
    RunStart,
    Thinned,
    TurnRecord,
)
from models.scenario import Scenario
from onboard.core.console import note
from onboard.protocol.handover import BenchSlot, Pairing, Wake
from onboard.protocol.records import BEAM_PLAN, COMPLEX, GROUP_PLAN, INDEX, REAL, REPORT, REQUEST, STREAM

_BUDGET_BYTES = 300e6  # for the satellites' messages, however long the run
_SLOT_OVERHEAD_BYTES = 500
_JOINT_WEIGHT = 3  # a joint slot's messages, over those of a slot that one satellite serves
_SLOTS_AFTER_ENTRY = 250


def choose_thinning(start: RunStart, scenario: Scenario) -> None:
    """Set `start.record_every`. If that thins the run, tell the user, and add it to the run's notes."""
    start.record_every = scenario.run.record_every or _fitting_interval(start, scenario)
    if start.record_every > 1:
        start.notes.append(f"{thinning_text(start)}; record_every=1 keeps all")
        note(f"note: {start.notes[-1]}")


def thinning_text(start: RunStart) -> str:
    return (
        f"the recording is thinned: it has the satellites' messages in one slot of {start.record_every:,} "
        "and in some satellites' first slots, and every slot's figures"
    )


def _fitting_interval(start: RunStart, scenario: Scenario) -> int:
    """From the sizes of a slot's arrays. Compression wins back what base64 adds, and a little more."""
    if start.duration_s is None:
        return 1
    terminals, streams = len(start.terminals), scenario.streams
    slot_bytes = (
        terminals * (REQUEST.itemsize + INDEX.itemsize)
        + scenario.beams.count * (REAL.itemsize + BEAM_PLAN.itemsize)
        + _SLOT_OVERHEAD_BYTES
    )
    if scenario.physical:
        per_stream = GROUP_PLAN.itemsize + STREAM.itemsize + 2 * REAL.itemsize + streams * SINGLE.itemsize
        slot_bytes += terminals * REPORT.itemsize + streams * per_stream
    else:
        slot_bytes += terminals * (GROUP_PLAN.itemsize + streams * (COMPLEX.itemsize + SINGLE.itemsize))
    # A satellite serves for minutes, and so coarse slots make more of them joint.
    joint_share = min(scenario.handover.joint_slots * start.slot_s / 200, 1.0)
    weight = 1 + (_JOINT_WEIGHT - 1) * joint_share
    budgets = start.slots * slot_bytes / _BUDGET_BYTES
    # Samples weigh as the run does, and openings as joint slots.
    return 1 if budgets * weight <= 1 else math.ceil(budgets * (weight + _JOINT_WEIGHT))


def _tells_of_a_command(message: object) -> bool:
    return isinstance(message, TurnRecord) and not all(isinstance(each, Wake) for each in message.orders)


class Thinning:
    """Openings are spread evenly over the run: a satellite has one if the slots so far have paid for it."""

    def __init__(self, start: RunStart) -> None:
        self._every, self._allowance = start.record_every, start.slots // start.record_every
        self._slot = self._granted = 0
        self._left: dict[int, int] = {}  # the slots still to come of each satellite's opening; -1 after it

    def kept(self, entries: Iterable[Entry]) -> Iterator[Entry]:
        for entry in entries:
            if not isinstance(entry, OfSatellite):
                yield entry
                continue
            satellite_id, message = entry
            if isinstance(message, Pairing) and satellite_id not in self._left:
                self._left[satellite_id] = self._grant(message) or -1
                if self._left[satellite_id] < 0:
                    yield OfSatellite(satellite_id, Thinned(slot=self._slot))
            if not isinstance(message, BenchSlot | Wake | TurnRecord | PlanRecord):
                yield entry
                continue
            self._slot, left = message.slot, self._left.get(satellite_id, 0)
            if left >= 0 and isinstance(message, BenchSlot):
                left = self._left[satellite_id] = left - 1
                if left < 0:
                    yield OfSatellite(satellite_id, Thinned(slot=message.slot))
            if left >= 0 or message.slot % self._every == 0 or _tells_of_a_command(message):
                yield entry
            elif isinstance(message, PlanRecord) and not message.bridge:
                yield PlanTime(compute_s=message.compute_s, plan_id=message.plan_id)

    def _grant(self, pairing: Pairing) -> int:
        """The slots of its opening. The first two satellites have theirs on credit."""
        slots = min(pairing.lead_slots + pairing.joint_slots + _SLOTS_AFTER_ENTRY, self._allowance // 2)
        if self._granted > self._slot // self._every + slots:
            return 0
        self._granted += slots
        return slots
