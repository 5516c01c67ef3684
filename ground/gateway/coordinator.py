"""The gateway's part in the centralized scheme: it solves for both satellites, and returns each its half."""

from contextlib import suppress
from functools import partial

from onboard.core.errors import InputError
from onboard.handover.compound import CompoundPlanner
from onboard.handover.slot_state import PEER_LINK
from onboard.protocol.control import Configure
from onboard.protocol.handover import ROLES, CentralSlot, Csi, Frame, Half, Wake
from onboard.protocol.wire import encode
from onboard.solver.custom import CustomSolver


class Coordinator:
    """It keeps no timer: a satellite whose half does not come plans alone."""

    def __init__(self) -> None:
        self.solver: CustomSolver | None = None
        self.forget()

    def forget(self) -> None:
        """For another pass, which counts its slots afresh."""
        self._planner: tuple[int, Configure, CompoundPlanner] | None = None
        self._csi: dict[int, Csi] = {}
        self._problem: CentralSlot | None = None
        self._solved_slot = -1

    def take(self, wake: Wake) -> list[Frame]:
        """A frame that is late, repeated or unsound gives nothing."""
        with suppress(InputError):
            message = PEER_LINK.decode(wake.body)
            if isinstance(message, Csi) and wake.slot <= message.slot <= wake.slot + 2:
                self._csi = {slot: each for slot, each in self._csi.items() if slot >= wake.slot}
                self._csi.setdefault(message.slot, message)
            elif isinstance(message, CentralSlot) and message.request.slot == wake.slot + message.ahead:
                self._problem = message
                self._configure(message)
            return self._solve(wake.slot)
        return []

    def _configure(self, problem: CentralSlot) -> None:
        held = problem.configuration
        if held and (self._planner is None or self._planner[:2] != (problem.revision, held)):
            self._planner = problem.revision, held, CompoundPlanner(held, solver=self.solver)

    def _solve(self, slot: int) -> list[Frame]:
        problem = self._problem
        slot += bool(problem and problem.ahead)
        csi = self._csi.get(slot)
        if not (problem and csi and self._planner) or not self._solved_slot < slot == problem.request.slot:
            return []
        if csi.table != problem.table or self._planner[0] != problem.revision:
            return []
        self._solved_slot = slot
        planner, request = self._planner[2], problem.request
        *plans, plan_id = (
            planner.draft(request, csi)
            if problem.ahead
            else planner.halves(request, csi, 0.0, problem.csi_ageing)
        )
        half = partial(Half, plan_id=plan_id, table=problem.table, exchanges=2, ahead=problem.ahead)
        return [Frame(role, encode(half(plan=plan))) for role, plan in zip(ROLES, plans, strict=True)]
