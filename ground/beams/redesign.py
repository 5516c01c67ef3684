"""When beams are redesigned as demand moves, and whether the new design is worth an uplink."""

import numpy as np

from ground.beams.design import design_beams
from models.population import Users
from models.scenario import Scenario
from onboard.protocol.planning import BeamTable
from onboard.protocol.records import IDLE

_DESIGN_S = 1.0  # from a report of demand to the uplink of its design
_LEAST_DEMAND = 0.02  # a terminal that was silent may yet ask


class DemandWatch:
    """Measures each terminal's share of the time with a request, over each interval."""

    def __init__(self, scenario: Scenario, terminals: int) -> None:
        beams = scenario.beams
        follows = beams.design == "balanced" and not scenario.physical
        self.on = bool(follows and beams.redesign_s and scenario.demand.busy_radius_km)
        self._interval_slots = max(round(beams.redesign_s / scenario.slot_s), 2)
        self.design_slots = min(max(round(_DESIGN_S / scenario.slot_s), 1), self._interval_slots // 2)
        self._busy_slots = np.zeros(terminals)
        self._reported = np.ones(terminals)  # as the first design assumes

    def report(self, slot: int, user_file: np.ndarray) -> np.ndarray | None:
        """Call in every slot. Gives the demand as an interval ends, unless it has stood still."""
        if not self.on:
            return None
        self._busy_slots += user_file != IDLE
        if (slot + 1) % self._interval_slots:
            return None
        demand = np.maximum(self._busy_slots / self._interval_slots, _LEAST_DEMAND)
        self._busy_slots[:] = 0
        before, self._reported = self._reported, demand
        return None if np.array_equal(demand, before) else demand


def redesign(
    scenario: Scenario, users: Users, current: BeamTable, demand: np.ndarray
) -> tuple[BeamTable | None, float]:
    """The table to uplink, if any, and the estimated gain in a busy terminal's rate, as a fraction."""
    from ground.beams.balanced import layout_utility  # Numba is slow to import

    table = design_beams(scenario, users, demand=demand)
    old, new = np.array(current.user_beam), np.array(table.user_beam)
    comparable = len(current.radius_km) <= scenario.beams.count and (old != IDLE).any()
    if not comparable or not np.array_equal(old == IDLE, new == IDLE):
        return None, 0.0
    before, after = (layout_utility(scenario, users.unit_vectors(), each, demand) for each in (old, new))
    gain = float(np.expm1(after - before))
    return (table if gain > scenario.beams.redesign_gain else None), gain
