"""A slot is a gap only if the sky is empty, and a satellite that is down is soon relieved."""

from hil.recording.entries import SlotScore
from hil.soak.checks.failure import Violation
from hil.soak.faults import Episode
from models.contacts import ContactPlan

_MOST_UNRELIEVED_SLOTS = 10  # five of silence, and as many until the rig looks for a relief again


class Service:
    """It counts the satellites in view from the whole sky, whichever of them the plan uses."""

    def __init__(self, contact_plan: ContactPlan) -> None:
        self.gap_slots = self.unserved_slots = 0
        self._contact_plan = contact_plan
        self._can_relieve = contact_plan.world.scenario.run.payloads > 1
        self._down: Episode | None = None
        self._unrelieved_slots = 0

    def begin(self, episode: Episode) -> None:
        if episode.kind.name in ("restart", "hang"):
            self._down = episode

    def check(self, score: SlotScore, excused: bool) -> None:
        """`excused`: a fault is under way or within its bound."""
        in_view = self._in_view(score.slot)
        self.gap_slots += not in_view
        self.unserved_slots += bool(in_view and score.unserved)
        if score.in_view != bool(in_view):
            raise Violation(f"the slot has in_view={score.in_view}, with {in_view} satellites in view")
        if in_view and score.unserved and not excused:
            raise Violation("nobody serves, though a satellite is in view")
        down = self._down
        waits = (
            down
            and score.slot in down.slots
            and score.leader_id in down.satellite_ids
            and score.deadline_miss
        )
        self._unrelieved_slots = self._unrelieved_slots + 1 if waits and in_view > 1 else 0
        if self._can_relieve and self._unrelieved_slots > _MOST_UNRELIEVED_SLOTS:
            raise Violation(
                f"another satellite has been in view for {self._unrelieved_slots} slots of {down}"
            )

    def _in_view(self, slot: int) -> int:
        if chain := self._contact_plan.chain:
            return len(chain.sky.windows.holding(slot))
        return sum(slot in each.in_view for each in self._contact_plan.contacts)
