"""The entering satellite's part in a joint slot whose plan is agreed after its pilots.

It plans alone whenever the partner's share is missing or overdue. Once it has sent a `Half`, it transmits
the other half of that plan, and no other, from the moment that the partner can have it.
"""

from typing import Any

import numpy as np
from msgspec.structs import replace

from onboard.core.errors import InputError
from onboard.handover.alternation import TOLERANCE, Side, planned_rates_bps
from onboard.handover.compound import CompoundPlanner
from onboard.handover.layout import own_channels, reals
from onboard.handover.slot_state import SlotState
from onboard.protocol.handover import BenchSlot, CentralSlot, Csi, Half, Powers, Scheme, Wake
from onboard.protocol.planning import SlotPlan, SlotRequest, request_fields

_LAST_CALL = 0.85  # of the window: a wait that ends later leaves too little to serve in
_TOO_LATE = 0.95  # likewise, for a half to arrive by
_WORTH_A_BRIDGE = 0.05  # of the window
_SILENT_GATEWAY_SLOTS = 2  # after these, the slot is no longer held up for it


class Leader:
    def __init__(self, state: SlotState) -> None:
        self._state = state
        self._ahead: dict[int, Csi] = {}
        self.compound: CompoundPlanner | None = None
        self._waiting: BenchSlot | None = None  # the slot that has no plan yet
        self._due_s = 0.0  # when it stops waiting
        self._to_bridge: BenchSlot | None = None
        self._gateway_revision = -1  # the one that it has answered under
        self._asked_revision = -1
        self._gateway_silent_slots = 0
        self._exchange = 0

    def planner_for(self, scheme: Scheme) -> CompoundPlanner:
        held, distributed = self._state.host.in_effect, scheme == "distributed"
        if self.compound is None or not self.compound.follow(held, distributed):
            self.compound = CompoundPlanner(held, distributed, self._state.host.algorithms.solver)
        return self.compound

    @property
    def busy(self) -> bool:
        """Whether it has yet to plan for this slot."""
        return self._waiting is not None or self._to_bridge is not None

    def prepare(self, foreseen: SlotRequest, latest: SlotRequest) -> None:
        """Plan the next slot of the joint scheme, once the partner's CSI for it has come."""
        csi, compound = self._ahead.get(foreseen.slot), self.planner_for("joint")
        if csi and csi.table == self._state.table and compound.planner.prepared_slot != foreseen.slot:
            delay_s, ageing = (
                (latest.isl_delay_s, latest.csi_ageing) if isinstance(latest, BenchSlot) else (0, 0)
            )
            compound.prepare(foreseen, latest, csi, self._share(delay_s), ageing)

    def keep(self, csi: Csi, slot: int) -> bool:
        if not slot <= csi.slot <= slot + 2 or csi.slot in self._ahead:
            return False
        self._ahead = {each: kept for each, kept in self._ahead.items() if each >= slot} | {csi.slot: csi}
        return True

    def csi_for(self, slot: int) -> Csi | None:
        return self._ahead.get(slot)

    @property
    def latest_csi(self) -> Csi | None:
        return self._ahead[max(self._ahead)] if self._ahead else None

    def has_heard(self, slot: int) -> bool:
        return slot in self._ahead

    def end_slot(self) -> None:
        self._waiting, self._to_bridge, self._exchange = None, None, 0

    def lead(self, request: BenchSlot, scheme: Scheme) -> None:
        state, csi = self._state, self._ahead.get(request.slot)
        self._waiting = request
        lost_share = request.isl_delay_s / state.pairing.window_s
        crossings = 3.0 if scheme == "distributed" else 1.0
        in_time = request.elapsed_s / state.pairing.window_s + crossings * lost_share < _LAST_CALL
        try:
            if scheme == "centralized":
                self._ask_gateway(request)
            elif csi is None or csi.table != state.table or not in_time:
                self.go_alone()
            elif scheme == "joint":
                compound = self.compound
                if compound is None or compound.planner.prepared_slot != request.slot:
                    compound = self.planner_for(scheme)
                departing, own, plan_id = compound.halves(request, csi, lost_share, request.csi_ageing)
                self._commit(departing, own, plan_id, 1)
                if state.pairing.bridge and lost_share > _WORTH_A_BRIDGE:
                    self._bridge(request)
            else:
                self._open(request, csi)
        except InputError:  # the partner's share is unsound; a fault in the request itself is raised again
            self.go_alone()

    def go_alone(self) -> None:
        planner, request = self._state.host.planner, self._waiting
        if planner and request:
            self._state.turn.plan = planner.plan(request)
        self._waiting = None

    def time_out(self, wake: Wake) -> None:
        planner = self._state.host.planner
        if self._to_bridge and planner:
            self._state.turn.bridge, self._to_bridge = planner.plan(self._to_bridge), None
        elif self._waiting and wake.elapsed_s < self._due_s:  # a later turn has set a later time
            self._state.turn.wake_s = self._due_s
        elif wake.partner != "sending half":  # the gateway reached it, so a plan of our own would jam it
            self.go_alone()

    def take_half(self, half: Half, slot: int) -> bool:
        """From the gateway."""
        state, request = self._state, self._waiting
        if half.plan.slot != slot or half.table != state.table:
            return False
        self.gateway_answered()
        if request is None or self._exchange:
            return False
        departing_s, own_s = request.feeder_delays_s
        self._transmit(half.plan, half.plan_id, max(departing_s - own_s, 0.0), half.exchanges)
        return True

    def gateway_answered(self) -> None:
        self._gateway_silent_slots, self._gateway_revision = 0, self._asked_revision

    def send_to_gateway(self, request: BenchSlot, efficiency: float, ahead: bool = False) -> None:
        host, plain = self._state.host, SlotRequest(**request_fields(request))
        plain.efficiency = efficiency
        configuration = None if self._gateway_revision == host.revision else host.in_effect
        self._asked_revision, self._gateway_revision = host.revision, -1
        problem = CentralSlot(
            request=plain,
            table=self._state.table,
            revision=host.revision,
            configuration=configuration,
            csi_ageing=request.csi_ageing,
            ahead=ahead,
        )
        self._state.send("gateway", problem)

    def take_powers(self, powers: Powers, elapsed_s: float) -> bool:
        request = self._waiting
        if (
            request is None
            or not self._exchange
            or (powers.slot, powers.exchange) != (request.slot, self._exchange + 1)
        ):
            return False
        if elapsed_s + request.isl_delay_s > _TOO_LATE * self._state.pairing.window_s:
            self.go_alone()
            return True
        (beams, groups, _), solution = self._posed
        other, their_widths = reals(powers.amplitudes, len(groups)), reals(powers.widths, len(groups), 1e-100)
        before_bps = planned_rates_bps(beams, self._side.amplitudes + other, their_widths)
        widths = self._side.respond(other, their_widths)
        rates_bps = planned_rates_bps(beams, self._side.amplitudes + other, widths)
        if not np.isfinite(rates_bps).all():  # absurd CSI has overflowed
            self.go_alone()
            return True
        self._exchange += 2

        # Another round is worth its two crossings only while a turn gains more than they cost.
        pairing, delay_s = self._state.pairing, request.isl_delay_s
        left_s = _LAST_CALL * pairing.window_s - elapsed_s - delay_s
        gain = abs(float(np.mean(rates_bps / np.maximum(before_bps, 1.0))) - 1)
        pays = not delay_s or min(gain, 1) * left_s > 2 * delay_s
        if (
            pays
            and abs(widths - their_widths).max() >= TOLERANCE
            and self._exchange + 2 <= pairing.most_exchanges
        ):
            self._send_powers(request, elapsed_s, widths)
            return True

        solution.precoders[:] = 0
        solution.precoders[:, self._state.settings.antennas :] = self._side.precoders
        solution.groups["bandwidth_hz"] = widths * self._state.settings.bandwidth_hz
        solution.groups["rate_bps"] = rates_bps
        solution.beams["outage"] = np.logical_or.reduceat(
            rates_bps < groups["min_rate_bps"], beams["first_group"]
        )
        solution.beams["iterations"] = self._exchange
        plan = self._poser.planner.finish(request.slot)
        departing, own, plan_id = self._poser.split(plan, self._their_power_w)
        self._commit(replace(departing, precoders=b""), own, plan_id, self._exchange)
        return True

    def _bridge(self, request: BenchSlot) -> None:
        """A correction costs less than a second turn, but a full plan waits until the half is on its way."""
        planner, turn = self._state.host.planner, self._state.turn
        if planner and planner.prepared_slot == request.slot:
            turn.bridge = planner.plan(request)
        else:
            self._to_bridge, turn.wake_s = request, request.elapsed_s

    def _share(self, delay_s: float) -> float:
        return delay_s / self._state.pairing.window_s

    def _wait(self, elapsed_s: float, due_s: float) -> None:
        pairing = self._state.pairing
        self._due_s = min(elapsed_s + due_s + pairing.patience_s, _LAST_CALL * pairing.window_s)
        self._state.turn.wake_s = self._due_s

    def _commit(self, departing: SlotPlan, own: SlotPlan, plan_id: int, exchanges: int) -> None:
        assert self._waiting
        state = self._state
        state.send("departing", Half(plan=departing, plan_id=plan_id, table=state.table, exchanges=exchanges))
        self._transmit(own, plan_id, self._waiting.isl_delay_s, exchanges)

    def _transmit(self, plan: SlotPlan, plan_id: int, hold_s: float, exchanges: int) -> None:
        turn = self._state.turn
        turn.plan, turn.plan_id, turn.hold_s, turn.exchanges = plan, plan_id, hold_s, exchanges
        self._waiting = None

    def _ask_gateway(self, request: BenchSlot) -> None:
        state = self._state
        slowest_s = max(request.feeder_delays_s)
        due_s = slowest_s + (slowest_s if state.pairing.pilots_from_both else request.feeder_delays_s[1])
        self.send_to_gateway(request, max(request.efficiency - self._share(due_s), request.efficiency / 20))
        self._gateway_silent_slots += 1
        late = request.elapsed_s + due_s >= _LAST_CALL * state.pairing.window_s
        if late or self._gateway_silent_slots > _SILENT_GATEWAY_SLOTS:
            self.go_alone()
        else:
            self._wait(request.elapsed_s, due_s)

    def _open(self, request: BenchSlot, csi: Csi) -> None:
        """It knows only its own channels, and so groups the terminals by those."""
        self._poser = compound = self.planner_for("distributed")
        self._posed = compound.pose(request, csi, self._share(3 * request.isl_delay_s))
        beams, groups, _ = self._posed[0]
        if not len(groups):
            self.go_alone()
            return
        user_group = compound.planner.finish(request.slot).user_group
        channels = own_channels(request.channels, user_group, compound.settings.antennas)
        self._side, self._their_power_w = Side(beams, groups, channels, beams["power_w"][:, 1]), csi.power_w
        self._exchange = 1
        layout = {"user_group": user_group, "beams": beams.tobytes(), "groups": groups.tobytes()}
        self._send_powers(request, request.elapsed_s, self._side.open(), **layout)

    def _send_powers(self, request: BenchSlot, elapsed_s: float, widths: np.ndarray, **layout: Any) -> None:
        powers = Powers(
            slot=request.slot,
            exchange=self._exchange,
            amplitudes=self._side.amplitudes.tobytes(),
            widths=widths.tobytes(),
            **layout,
        )
        self._state.send("departing", powers)
        self._wait(elapsed_s, 2 * request.isl_delay_s)
