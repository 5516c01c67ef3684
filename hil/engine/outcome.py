"""What a slot's messages came to: the plans that were checked, and when each went on the air."""

from dataclasses import dataclass, field

import numpy as np

from hil.engine.air import Air, Transmission
from hil.engine.satellite import Satellite
from hil.recording.turns import plan_record
from models.scenario import Scenario
from onboard.protocol.handover import MeasurementReport, Turn
from onboard.protocol.planning import SlotPlan


@dataclass
class Outcome:
    scenario: Scenario
    air: Air
    slot: int
    user_file: np.ndarray
    link_s: float | None = None  # the bench's round trips, less their compute times
    on_air: list[Transmission] = field(default_factory=list)  # in order of beginning
    bridge: Transmission | None = None  # until the first of those
    leader: Satellite | None = None
    second_pilots: bool = False
    compute_s: float | None = None  # the longer of the plans', even a late one's
    prediction: Turn | None = None
    prepare_s: float | None = None  # the longer of the satellites'
    unprepared: bool = False

    def efficiency(self, sending: Transmission) -> float:
        """The share of the slot that is left when it begins."""
        return self.scenario.efficiency(sending.wait_s + self.second_pilots * self.scenario.pilot_s)

    def heard(self, satellite: Satellite) -> MeasurementReport:
        for each in self.on_air:
            if each.satellite is satellite:
                return "sending half" if each.plan_id else "sending alone"
        return "leading" if self.leader is satellite else "idle"

    def add(self, satellite: Satellite, turn: Turn, done_s: float, compute_s: float) -> None:
        """Take a turn that ended at this moment, after this much computing in all."""
        if turn.leading:
            self.leader = satellite
        if turn.predicted:
            self.prediction = turn
        if turn.prepare_s is not None:
            self.prepare_s = max(self.prepare_s or 0.0, turn.prepare_s)
        if turn.plan and satellite.settings.pipeline:
            self.unprepared |= not turn.plan.prepared
        scenario = self.scenario
        assumed_s = scenario.paper_processing_s if scenario.run.timing == "paper" else 0.0
        if turn.plan:
            self.compute_s = max(self.compute_s or 0.0, compute_s)
            if sending := self._checked(
                satellite, turn, turn.plan, done_s + turn.hold_s + assumed_s, compute_s
            ):
                for other in self.on_air:
                    self.air.check_together(other, sending)
                self.on_air = sorted([*self.on_air, sending], key=lambda each: each.wait_s)
        if turn.bridge:  # the slot's second solve
            self.bridge = self._checked(satellite, turn, turn.bridge, done_s + 2 * assumed_s, compute_s)

    def _checked(
        self, satellite: Satellite, turn: Turn, plan: SlotPlan, wait_s: float, compute_s: float
    ) -> Transmission | None:
        """None if it is too late to carry any data."""
        late = self.scenario.efficiency(wait_s + self.second_pilots * self.scenario.pilot_s) <= 0
        satellite.record(record := plan_record(turn, plan, compute_s, late))
        checked = self.air.check(self.slot, satellite, plan, self.user_file)
        if late:
            return None
        return Transmission(
            satellite, satellite.revision, checked, record.plan_id, wait_s, compute_s, turn.exchanges
        )
