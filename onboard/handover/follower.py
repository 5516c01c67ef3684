"""The departing satellite's part in a slot that its partner leads. It is silent until it has a `Half`."""

import numpy as np
from msgspec.structs import replace

from onboard.handover.alternation import Side, planned_rates_bps
from onboard.handover.compound import plan_id
from onboard.handover.half import AgreedHalf
from onboard.handover.layout import check_half, own_channels, packed_tables, reals, with_rates
from onboard.handover.slot_state import SlotState
from onboard.handover.stages import Stages
from onboard.prediction.forecaster import Forecaster
from onboard.protocol.handover import BenchSlot, Csi, Half, MeasurementReport, Powers, Scheme

_ROUND_TRIP_SHARE = 0.7  # of a slot: the rest is for predicting and solving


class Follower:
    def __init__(self, state: SlotState, forecaster: Forecaster) -> None:
        self._state, self._forecaster = state, forecaster
        self._promised: dict[int, tuple[bytes, str]] = {}  # by slot: its predicted CSI, and the predictor
        self._agreed: dict[int, AgreedHalf] = {}  # by slot
        self._answered_slot = -1  # the latest whose draft it has taken its turn on
        self._request: BenchSlot | None = None  # the one that waits for its half
        self._channels = b""
        self._exchange = 0

    @property
    def waiting(self) -> bool:
        return self._request is not None

    def end_slot(self) -> None:
        self._request, self._exchange = None, 0

    def follow(self, request: BenchSlot, scheme: Scheme) -> None:
        state, self._request, self._channels = self._state, request, request.channels
        if state.pairing.pilots_from_both:
            self._send(request, request.slot, request.channels, request.csi_error_variance, scheme)
        elif request.slot in self._promised:
            state.turn.predicted, state.turn.predictor = self._promised[request.slot]
            self._channels = self._channels or state.turn.predicted
            self._transmit_agreed(request.partner)

    def send_ahead(self, request: BenchSlot, stages: Stages) -> None:
        """The next slot's CSI crosses during this one, so that no plan waits for it.

        Where a plan is to come back ahead too, and a slot has no time for both, it goes a slot sooner.
        """
        assert stages.terms
        scheme, next_slot = stages.terms.scheme, request.slot + 1
        far = 2 * request.isl_delay_s > _ROUND_TRIP_SHARE * self._state.pairing.window_s
        # The distributed scheme drafts on the last slot's frame, so only its first has to be early.
        early = far if scheme == "joint" else scheme == "distributed" and not stages.shares(next_slot)
        sooner = early and stages.terms.ahead
        self._promised = {slot: csi for slot, csi in self._promised.items() if slot >= request.slot}
        self._agreed = {slot: half for slot, half in self._agreed.items() if slot > request.slot}
        for slot in filter(stages.shares, range(next_slot, next_slot + 1 + sooner)):
            if slot not in self._promised and (forecast := self._forecaster.forecast(slot)):
                self._promised[slot] = forecast.channels.tobytes(), forecast.source
                channels = b"" if scheme == "distributed" else self._promised[slot][0]
                self._send(request, slot, channels, forecast.relative_variance, scheme)

    def take_powers(self, powers: Powers) -> bool:
        """A turn within the slot."""
        if not self._request or (powers.slot, powers.exchange) != (self._request.slot, self._exchange + 1):
            return False
        if powers.exchange == 1:
            self._side = self._side_for(powers, self._channels)
        widths = self._respond(self._side, powers)
        self._exchange += 2
        amplitudes = self._side.amplitudes.tobytes()
        answer = Powers(
            slot=powers.slot, exchange=self._exchange, amplitudes=amplitudes, widths=widths.tobytes()
        )
        self._state.send("entering", answer)
        return True

    def take_draft(self, powers: Powers, slot: int) -> bool:
        """Its one turn on a later slot's plan. That ends this round, so its answer is the partner's half."""
        state, draft, promised = self._state, powers.draft, self._promised.get(powers.slot)
        if not (draft and promised) or powers.slot <= max(slot, self._answered_slot):
            return False
        if powers.table != state.table or draft.user_group != powers.user_group:
            return False
        self._answered_slot, side = powers.slot, self._side_for(powers, promised[0])
        widths = self._respond(side, powers)
        amplitudes = side.amplitudes + reals(powers.amplitudes, len(widths))
        with np.errstate(all="ignore"):  # absurd CSI can overflow, which the half's check then finds
            rates_bps = planned_rates_bps(side.beams, amplitudes, widths)
        plan = with_rates(draft, widths * state.settings.bandwidth_hz, rates_bps)
        own = replace(plan, precoders=side.precoders.tobytes())
        half = Half(plan=own, plan_id=plan_id(own), table=state.table, exchanges=2, ahead=True)
        self._agreed[powers.slot] = AgreedHalf(half, promised[0], state)
        state.send("entering", replace(half, plan=plan, amplitudes=side.amplitudes.tobytes()))
        return True

    def take_agreed(self, half: Half, slot: int, partner: MeasurementReport) -> bool:
        """A half that was sent ahead. One that comes late still joins the slot."""
        at = half.plan.slot
        if at in self._agreed or at not in self._promised or (at <= slot and not self.waiting):
            return False
        self._agreed[at] = AgreedHalf(half, self._promised[at][0], self._state)
        self._transmit_agreed(partner)
        return True

    def take_half(self, half: Half, partner: MeasurementReport) -> bool:
        """A half that was planned within the slot."""
        state, plan, request = self._state, half.plan, self._request
        if (
            not request
            or plan.slot != request.slot
            or half.table != state.table
            or partner == "sending alone"
        ):
            return False
        if self._exchange and half.exchanges == self._exchange + 1:
            plan = replace(plan, precoders=self._side.precoders.tobytes())
        check_half(plan, state.settings)
        turn = state.turn
        turn.plan, turn.plan_id, turn.exchanges = plan, half.plan_id, half.exchanges
        self.end_slot()
        return True

    def _transmit_agreed(self, partner: MeasurementReport) -> None:
        """Only beside the other half: a leader that lacks its own plans alone."""
        request = self._request
        half = self._agreed.pop(request.slot, None) if request else None
        if request and half and half.table == self._state.table and partner == "sending half":
            half.transmit(request)
            self._request = None

    def _side_for(self, opening: Powers, channels: bytes) -> Side:
        beams, groups = packed_tables(opening)
        own = own_channels(channels, opening.user_group, self._state.settings.antennas)
        return Side(beams, groups, own, beams["power_w"][:, 0])

    def _respond(self, side: Side, powers: Powers) -> np.ndarray:
        count = len(side.amplitudes)
        return side.respond(reals(powers.amplitudes, count), reals(powers.widths, count, 1e-100))

    def _send(
        self, request: BenchSlot, slot: int, channels: bytes, error_variance: float, scheme: Scheme
    ) -> None:
        csi = Csi(
            slot=slot,
            table=self._state.table,
            power_w=self._state.settings.power_w,
            channels=channels,
            beam_gains=request.beam_gains,
            error_variance=error_variance,
        )
        self._state.send("gateway" if scheme == "centralized" else "entering", csi)
