"""The slots that a payload flies, a rig's or the test source's, as they are counted between requests."""

from collections.abc import Callable

from onboard.core.limits import SLOT_S
from onboard.protocol.handover import BenchSlot
from onboard.protocol.planning import SlotPlan, SlotRequest
from onboard.protocol.wire import decode, encode
from onboard.runtime.idle_window import IdleWindow
from onboard.runtime.payload import Payload
from onboard.runtime.synthetic import SyntheticSource
from onboard.telemetry.events import EventLog
from onboard.telemetry.slots import SlotFigures


class SlotFlow:
    def __init__(
        self,
        payload: Payload,
        test_source: SyntheticSource,
        figures: SlotFigures,
        events: EventLog,
        uptime_s: Callable[[], float],
    ) -> None:
        self.idle_window = IdleWindow()
        self.last_source = "none"
        self._payload, self._test_source = payload, test_source
        self._figures, self._events, self._uptime_s = figures, events, uptime_s

    def count(self, source: str) -> None:
        """Take the slots that the payload has answered since the last call, as this source's."""
        while self._payload.flown:
            slot, plan, request, compute_s, prepare_s = self._payload.flown.popleft()
            if source != self.last_source:
                self.last_source, self._figures.last_slot = source, None
            if source == "rig":
                self._test_source.stop("a rig is sending slots")
            if slot != self._figures.last_slot:
                self.idle_window.slot_ended(self._uptime_s(), compute_s, prepare_s or 0.0)
            requests, sight = self._requests_to_serve(plan, request), request.sight if request else None
            self._figures.count(slot, plan, requests, compute_s, prepare_s, sight)
            if plan and compute_s > SLOT_S:
                self._events.add("deadline_missed", f"slot {slot} took {compute_s * 1e3:.1f} ms")

    def plan_synthetic_slot(self) -> None:
        last = self._figures.last_slot if self.last_source == "synthetic" else None
        try:
            reply = self._payload.answer(
                encode(self._test_source.request(0 if last is None else last + 1, self._uptime_s()))
            )
        except (ValueError, IndexError) as error:  # such as a table with no beam, or no file
            self._test_source.stop(f"the tables do not allow a slot: {error}")
            return
        if not self._payload.flown:
            self._test_source.stop(f"its slot was not planned: {getattr(decode(reply), 'reason', '')}")
        elif plan := self._payload.flown[-1][1]:
            self._test_source.deliver(plan)
        self.count("synthetic")

    def _requests_to_serve(self, plan: SlotPlan | None, request: SlotRequest | None) -> bytes:
        """No requests while the terminals are the other satellite's, so that silence is not an outage."""
        if not (plan and request):
            return b""
        # A silent satellite gives a bench no plan, but in a standalone pair it gives one with no groups.
        if not (plan.groups or isinstance(request, BenchSlot)):
            context = self._payload.handover.context_for(request)
            if context and context.stages.stage != "alone":
                return b""
        return request.requests
