"""Our planner's stages, as a user's planner can call them for one slot."""

from onboard.core.errors import InputError
from onboard.planner import SlotPlanner
from onboard.plugins.allocation import allocation_of
from onboard.plugins.slot import Allocation
from onboard.protocol.planning import SlotRequest
from onboard.solver.packing import Solution
from onboard.solver.plan import Plan
from onboard.solver.problem import Problem, unpack


class Stages:
    """With `latest`, the last real request, `request` is a prediction."""

    def __init__(self, planner: SlotPlanner, request: SlotRequest, latest: SlotRequest | None) -> None:
        self._planner, self._request, self._latest = planner, request, latest
        self._posed: tuple[Problem, Solution] | None = None

    def pose(self) -> Problem:
        packed, solution = self._planner.pose(self._request, foreseen=self._latest is not None)
        self._posed = Problem(unpack(packed), self._request.efficiency), solution
        return self._posed[0]

    def allocate(self, plan: Plan) -> Allocation:
        if not (self._posed and isinstance(plan, Plan) and plan._layouts == self._posed[0]._layouts):
            raise InputError("slot.allocate takes what solve returns for the problem of slot.pose()")
        for view, part in zip(self._posed[1], plan._solution, strict=True):
            view[:] = part
        return allocation_of(self._planner.finish(self._request.slot), self._planner.settings.antennas)

    def plan(self) -> Allocation:
        planner, self._posed = self._planner, None
        if self._latest is None:
            return allocation_of(planner.plan(self._request), planner.settings.antennas)
        planner.prepare(self._request, self._latest)
        return allocation_of(planner.finish(self._request.slot), planner.settings.antennas)
