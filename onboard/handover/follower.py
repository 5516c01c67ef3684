"""The departing satellite's part in a slot that its partner leads. It is silent until it has a `Half`."""

from msgspec.structs import replace

from onboard.handover.alternation import Side
from onboard.handover.layout import check_half, own_channels, packed_tables, reals
from onboard.handover.slot_state import SlotState
from onboard.prediction.forecaster import Forecaster
from onboard.protocol.handover import BenchSlot, Csi, Half, MeasurementReport, Powers, Scheme


class Follower:
    def __init__(self, state: SlotState, forecaster: Forecaster) -> None:
        self._state, self._forecaster = state, forecaster
        self._promised: tuple[int, bytes, str] | None = None  # a slot, its predicted CSI, and the predictor
        self._slot: int | None = None  # the one that waits for its half
        self._channels = b""
        self._exchange = 0

    @property
    def waiting(self) -> bool:
        return self._slot is not None

    def end_slot(self) -> None:
        self._slot, self._exchange = None, 0

    def follow(self, request: BenchSlot, scheme: Scheme) -> None:
        state, self._slot, self._channels = self._state, request.slot, request.channels
        if state.pairing.pilots_from_both:
            self._send(request, request.slot, request.channels, request.csi_error_variance, scheme)
        elif self._promised and self._promised[0] == request.slot:
            _, state.turn.predicted, state.turn.predictor = self._promised
            self._channels = self._channels or state.turn.predicted

    def send_ahead(self, request: BenchSlot, scheme: Scheme) -> None:
        """The next slot's CSI crosses during this one, so that no plan waits for it."""
        slot = request.slot + 1
        if forecast := self._forecaster.forecast(slot):
            self._promised = slot, forecast.channels.tobytes(), forecast.source
            channels = b"" if scheme == "distributed" else self._promised[1]
            self._send(request, slot, channels, forecast.relative_variance, scheme)

    def take_powers(self, powers: Powers) -> bool:
        if (powers.slot, powers.exchange) != (self._slot, self._exchange + 1):
            return False
        if powers.exchange == 1:
            beams, groups = packed_tables(powers)
            channels = own_channels(self._channels, powers.user_group, self._state.settings.antennas)
            self._side = Side(beams, groups, channels, beams["power_w"][:, 0])
        count = len(self._side.amplitudes)
        widths = self._side.respond(reals(powers.amplitudes, count), reals(powers.widths, count, 1e-100))
        self._exchange += 2
        amplitudes = self._side.amplitudes.tobytes()
        answer = Powers(
            slot=powers.slot, exchange=self._exchange, amplitudes=amplitudes, widths=widths.tobytes()
        )
        self._state.send("entering", answer)
        return True

    def take_half(self, half: Half, partner: MeasurementReport) -> bool:
        state, plan = self._state, half.plan
        if plan.slot != self._slot or half.table != state.table or partner == "sending alone":
            return False
        if self._exchange and half.exchanges == self._exchange + 1:
            plan = replace(plan, precoders=self._side.precoders.tobytes())
        check_half(plan, state.settings)
        turn = state.turn
        turn.plan, turn.plan_id, turn.exchanges = plan, half.plan_id, half.exchanges
        state.joint_slots += 1
        self.end_slot()
        return True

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
