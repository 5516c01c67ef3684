"""What the runtime and the handover need of a planner, whether it is ours or the user's."""

from typing import Protocol

from onboard.protocol.planning import Settings, SlotPlan, SlotRequest

STAGES = ("grouping", "solve", "plan", "correction")


class Planner(Protocol):
    prepared_slot: int | None

    def plan(self, request: SlotRequest) -> SlotPlan:
        """After the pilots: finish the plan that was prepared for this slot, or make one in full."""

    def prepare(self, foreseen: SlotRequest, latest: SlotRequest) -> None:
        """Before the pilots: work on a slot's predicted CSI and requests. `latest` is the last real one."""

    def discard(self) -> None:
        """Drop a preparation that was not used."""

    def foresee_requests(
        self, request: SlotRequest, sent: list[tuple[SlotPlan, float]], slot_s: float
    ) -> bytes | None:
        """The next slot's, once each plan's rates have held for its seconds. None for an unsound one."""

    def retune(self, settings: Settings) -> None:
        """Take other settings for the same antennas."""

    def take_stages_s(self) -> dict[str, float]:
        """The time spent in each of `STAGES` since this was last called."""
