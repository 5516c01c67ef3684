"""The user's planner in a physical world. Our link adaptation goes on beside it, to forecast the fades."""

import math
from typing import Any

import numpy as np

from onboard.core.errors import InputError
from onboard.plugins.code import UserCode
from onboard.plugins.planner import UserPlanner, frozen
from onboard.plugins.streams.allocation import StreamAllocation
from onboard.plugins.streams.limits import Limits
from onboard.plugins.streams.plans import allocation_of, plan_of
from onboard.plugins.streams.slot import StreamSlot
from onboard.protocol.planning import BeamTable, CacheTable, Sight, SlotPlan, SlotRequest
from onboard.protocol.records import IDLE, REPORT, REQUEST
from onboard.radio.rates import waiting_terminals
from onboard.radio.sight import fade_amplitudes, look, reports_of
from onboard.streams import StreamPlanner


class UserStreamPlanner(UserPlanner[StreamPlanner, StreamSlot]):
    def __init__(
        self, code: UserCode, ours: StreamPlanner, beam_table: BeamTable, cache_table: CacheTable
    ) -> None:
        super().__init__(code, ours, beam_table)
        uncached_bits = np.array(cache_table.file_bits) * (1 - np.array(cache_table.cached_fraction))
        self._uncached_bits = np.append(uncached_bits, 0.0)  # the last is for a file that is yet to be named
        self._unlearnt: Sight | None = None
        self._prepared_half: int | None = None

    def plan(self, request: SlotRequest) -> SlotPlan:
        if request.sight and request.sight.band_half != self._prepared_half:
            self.discard()
        plan = super().plan(request)
        self._unlearnt = request.sight
        return plan

    def prepare(self, foreseen: SlotRequest, latest: SlotRequest) -> None:
        self._prepared_half = foreseen.sight.band_half if foreseen.sight else None
        super().prepare(foreseen, latest)

    def _plan_of(self, allocation: object, slot: StreamSlot, request: SlotRequest) -> SlotPlan:
        assert request.sight
        return plan_of(allocation, slot, self._user_beam, self._beams, request.sight.band_half)

    def _slot(self, request: SlotRequest, latest: SlotRequest | None, prepared: Any) -> StreamSlot:
        ours, settings, sight = self._ours, self._ours.settings, request.sight
        reports = reports_of(sight, len(self._user_beam))
        assert sight
        assert settings.array
        if len(request.requests) != len(reports) * REQUEST.itemsize:
            raise InputError(f"the request's arrays do not fit {len(reports)} terminals")
        if earlier := self._unlearnt:  # as ours does, so that `slot.plan()` plans as it would alone
            self._unlearnt = None
            ours.adaptation.learn(np.frombuffer(earlier.reports, REPORT), earlier.report_slot, earlier.slot_s)
        requests = frozen(np.frombuffer(request.requests, REQUEST))
        view = look(settings, sight, reports, request.slot - latest.slot if latest else 0)
        fade, margin_db = ours.adaptation.expect(
            settings.array, request.slot, fade_amplitudes(reports, view.snr)
        )
        servable = waiting_terminals(self._user_beam, requests["file"]) & (view.snr * fade > 0)
        file = np.where(servable & (requests["remaining_bits"] > 0), requests["file"], IDLE)
        uncached_bits = self._uncached_bits.take(file, mode="clip") * (file != IDLE)
        halves = 1 if sight.band_half is None else 2
        bandwidth_hz = settings.bandwidth_hz / halves

        def plan() -> StreamAllocation:
            if latest:
                ours.prepare(request, latest)
            ours_plan = ours.preview(request) if latest else ours.plan(request)
            return allocation_of(ours_plan, settings.antennas, bandwidth_hz)

        return StreamSlot(
            number=request.slot,
            directions=frozen(view.directions + ours.adaptation.pointing),
            snr=frozen(view.snr * halves),
            fade=frozen(fade),
            margin_db=frozen(margin_db),
            report_slot=sight.report_slot,
            reported_snr_db=frozen(reports["beacon_snr_db"].astype(float) + 10 * math.log10(halves)),
            reported_sinr_db=frozen(reports["sinr_db"].astype(float)),
            reported_lost=frozen(reports["lost"].copy()),
            file=frozen(file),
            remaining_bits=requests["remaining_bits"],
            waited_s=requests["waited_s"],
            on_ground_bits=frozen(np.fmax(uncached_bits - settings.backhaul_bps * requests["waited_s"], 0)),
            array=settings.array,
            most_streams=settings.antennas,
            power_w=settings.power_w,
            bandwidth_hz=bandwidth_hz,
            efficiency=request.efficiency,
            prepared=prepared,
            _limits=Limits(
                settings.array, settings.power_w, bandwidth_hz, view, math.hypot(*sight.position_km)
            ),
            _plan=plan,
        )
