"""The stream planner: one compiled call makes a slot's streams, and another corrects them."""

import math
from collections.abc import Callable
from copy import deepcopy
from functools import cache, partial
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from onboard.core.choices import BEAMFORMINGS
from onboard.jit import bind_entry, new_record
from onboard.jit.lanes import SINGLES
from onboard.planner.checks import check_beam_table, check_cache_table, check_settings
from onboard.planner.foresight import Foresight
from onboard.planner.interface import STAGES
from onboard.prediction.forecaster import Forecaster
from onboard.protocol.planning import (
    Aim,
    ArraySettings,
    BeamTable,
    CacheTable,
    Settings,
    Sight,
    SlotPlan,
    SlotRequest,
)
from onboard.protocol.records import BEAM_PLAN, COMPLEX, GROUP_PLAN, IDLE, INDEX, REPORT, REQUEST, STREAM
from onboard.radio.modcods import BITS_PER_SYMBOL, THRESHOLDS_DB, symbol_rate_hz
from onboard.radio.rules import BAD_EFFICIENCY, MISFIT, refusal
from onboard.radio.sight import fade_amplitudes, look, reports_of
from onboard.streams.adaptation import LinkAdaptation, Sent
from onboard.streams.flux import peak_share
from onboard.streams.kernels import records
from onboard.streams.kernels.correction import MEMBER, correct_streams
from onboard.streams.kernels.slot import plan_streams

_REPORT_NOISE_DB = 0.5
_UNDER_THE_LIMIT = 1 - 1e-6


class _Draft(NamedTuple):
    plan: SlotPlan
    band_half: int | None
    correct: Callable[..., int]
    symbol_rate_hz: float
    sent: Sent


@cache
def _shared_work() -> np.ndarray:
    """The kernels hold the interpreter's lock, and a plan is copied out at once, so planners can share it."""
    return new_record(records.WORK)


def _anyone_waits(request: SlotRequest) -> bool:
    requests = np.frombuffer(request.requests, REQUEST, len(request.requests) // REQUEST.itemsize)
    return bool((requests["file"] != IDLE).any())


class StreamPlanner:
    """A `Planner`. `forecaster` is shown each request by its owner, before that is planned."""

    def __init__(
        self, settings: Settings, beam_table: BeamTable, cache_table: CacheTable, forecaster: Forecaster
    ) -> None:
        check_beam_table(beam_table)
        check_cache_table(cache_table)
        self.prepared_slot: int | None = None
        self._user_beam, self._beams = np.array(beam_table.user_beam, np.int64), len(beam_table.radius_km)
        terminals = len(self._user_beam)
        self._foresight = Foresight(cache_table, terminals)
        self.foresee_requests = self._foresight.foresee_requests
        self.adaptation = LinkAdaptation(terminals, forecaster)
        self._headers, self._terminals = new_record(records.HEADER), new_record(records.TERMINAL, terminals)
        self._candidates = new_record(records.CANDIDATE, terminals)
        blocks = new_record(records.CANDIDATE_BLOCK, terminals // SINGLES + 1)
        uncached_bits = self._foresight.uncached_bits
        arrays = self._headers, self._terminals, self._candidates, blocks, _shared_work()
        tables = 10 ** (THRESHOLDS_DB / 10), uncached_bits, np.full(len(uncached_bits), IDLE, np.int64)
        self._plan_streams = bind_entry(plan_streams, (*arrays, *tables), b"", 0)
        examples = np.zeros(0, MEMBER), *[bytearray()] * 3, b"", b"", 0.0, 0
        self._correct_streams = bind_entry(correct_streams, (THRESHOLDS_DB, BITS_PER_SYMBOL), *examples)
        self._usual_streams = settings.antennas
        self._unlearnt: tuple[Sight, SlotPlan] | None = None  # the latest slot
        self._served_slots = np.zeros(terminals)
        self._stages_s = dict.fromkeys(STAGES, 0.0)
        self.retune(settings)

    def retune(self, settings: Settings) -> None:
        check_settings(settings)
        assert settings.array
        self.discard()
        self.settings, self._array, header = settings, settings.array, self._headers[0]
        self._foresight.retune(settings)
        header["rows"], header["columns"] = self._array.rows, self._array.columns
        header["spacing"], header["most_streams"] = self._array.spacing_wavelengths, settings.antennas
        header["beamforming"] = BEAMFORMINGS.index(self._array.beamforming)
        header["backhaul_bps"] = settings.backhaul_bps

    def take_stages_s(self) -> dict[str, float]:
        spent_s, self._stages_s = self._stages_s, dict.fromkeys(STAGES, 0.0)
        return spent_s

    def prepare(self, foreseen: SlotRequest, latest: SlotRequest) -> None:
        self.discard()
        self._draft = self._make_draft(
            foreseen, foreseen.slot - latest.slot, len(self._foresight.uncached_bits)
        )
        self.prepared_slot, self._draft.plan.prepared = foreseen.slot, True

    def preview(self, foreseen: SlotRequest) -> SlotPlan:
        """The prepared plan, as it would be if the slot came as it is foreseen. The preparation stays."""
        draft, sight = self._draft, foreseen.sight
        assert sight
        assert draft.plan.aim
        buffers: tuple[Any, ...] = draft.plan.user_group, draft.plan.groups, draft.plan.aim.streams
        uncorrected, files = deepcopy(buffers), len(self._foresight.uncached_bits)
        draft.correct(foreseen.requests, sight.reports, foreseen.efficiency * draft.symbol_rate_hz, files)
        plan = deepcopy(draft.plan)
        for buffer, content in zip(buffers, uncorrected, strict=True):
            buffer[:] = content
        return plan

    def discard(self) -> None:
        self.prepared_slot = None

    def plan(self, request: SlotRequest) -> SlotPlan:
        sight = request.sight
        ready = self.prepared_slot == request.slot and sight and sight.band_half == self._draft.band_half
        # With no stream prepared, a new request would wait while the whole satellite idles.
        if not (ready and (self._draft.plan.groups or not _anyone_waits(request))):
            self._draft = self._make_draft(request, 0, self._foresight.files)
        assert sight
        began_s, draft, efficiency = perf_counter(), self._draft, request.efficiency
        self.prepared_slot = None
        fault = 0 if 0 < efficiency <= 1 else BAD_EFFICIENCY
        fault = fault or draft.correct(
            request.requests, sight.reports, efficiency * draft.symbol_rate_hz, self._foresight.files
        )
        if fault:
            raise self._refusal(fault, request)
        if self._unlearnt:  # no preparation came between two slots
            self._learn()
        self._unlearnt = sight, draft.plan
        self._usual_streams = len(draft.plan.groups) // GROUP_PLAN.itemsize
        self.adaptation.note_sent(request.slot, draft.sent)
        self._stages_s["correction"] += perf_counter() - began_s
        return draft.plan

    def _learn(self) -> None:
        if self._unlearnt:
            (sight, plan), self._unlearnt = self._unlearnt, None
            self._served_slots[np.frombuffer(plan.user_group, INDEX) != IDLE] = plan.slot
            self.adaptation.learn(np.frombuffer(sight.reports, REPORT), sight.report_slot, sight.slot_s)

    def _refusal(self, fault: int, request: SlotRequest) -> Exception:
        return refusal(fault, request.efficiency, len(self._user_beam), self.settings.antennas, self._beams)

    def _make_draft(self, request: SlotRequest, later_slots: int, files: int) -> _Draft:
        began_s, array, header, terminals = perf_counter(), self._array, self._headers[0], self._terminals
        reports, sight = reports_of(request.sight, len(terminals)), request.sight
        assert sight
        if len(request.requests) != len(terminals) * REQUEST.itemsize:
            raise self._refusal(MISFIT, request)
        self._learn()
        view = look(self.settings, sight, reports, later_slots)
        fades, margins_db = self.adaptation.expect(array, request.slot, fade_amplitudes(reports, view.snr))
        subbands = (4 if array.beamforming == "four-colour" else 1) * (1 if sight.band_half is None else 2)
        bandwidth_hz = self.settings.bandwidth_hz / subbands
        snr = view.snr * fades * (self._user_beam != IDLE)
        terminals["u"], terminals["v"] = (view.directions + self.adaptation.pointing).T
        terminals["snr"], terminals["margin"] = snr * subbands, 10 ** (margins_db / -10)
        terminals["unserved_s"] = np.maximum(request.slot - 1 - self._served_slots, 0) * sight.slot_s
        header["usual_streams"], header["slot_s"] = max(self._usual_streams, 1), sight.slot_s
        header["symbols"] = symbol_rate_hz(array, bandwidth_hz) * sight.slot_s
        header["pointing_margin"] = self.adaptation.pointing_margin(array)
        header["peak_share"] = peak_share(self.settings, sight, view, bandwidth_hz)
        posed_s = perf_counter()
        if (streams := self._plan_streams(request.requests, files)) < 0:
            raise self._refusal(streams, request)
        solved_s = perf_counter()
        draft = self._pack(request.slot, streams, bandwidth_hz, sight.band_half, snr, margins_db)
        self._stages_s["grouping"] += posed_s - began_s
        self._stages_s["solve"] += solved_s - posed_s
        self._stages_s["plan"] += perf_counter() - solved_s
        return draft

    def _pack(
        self,
        slot: int,
        count: int,
        bandwidth_hz: float,
        band_half: int | None,
        snr: np.ndarray,
        margins_db: np.ndarray,
    ) -> _Draft:
        """Copy the kernel's streams into a plan, whose buffers the correction will fill in."""
        work, array, settings = _shared_work()[0], self._array, self.settings
        chosen, powers = self._candidates[work["candidate"][:count]], work["power"][:count]
        spans = zip(work["first_point"][:count].tolist(), work["end_point"][:count].tolist(), strict=True)
        points = [point for first, end in spans for point in range(first, end)]
        members = np.zeros(len(points), MEMBER)
        members["terminal"] = terminals = work["terminal"][points]
        members["stream"] = rows = np.repeat(np.arange(count), chosen["members"])
        members["alone"] = alone = chosen["members"][rows] == 1
        members["beacon_db"] = 10 * np.log10(snr[terminals])
        members["tolerance_db"] = margins_db[terminals] + _REPORT_NOISE_DB

        groups, streams = np.zeros(count, GROUP_PLAN), np.zeros(count, STREAM)
        colours = 4 if array.beamforming == "four-colour" else 1
        groups["subband"] = chosen["colour"] + colours * (band_half or 0)
        groups["file"], groups["bandwidth_hz"] = chosen["file"], bandwidth_hz
        groups["beam"] = self._user_beam[chosen["first_member"]]
        streams["modcod"] = work["modcod"][:count]
        streams["sinr_db"] = sinr_db = 10 * np.log10(work["least_sinr"][:count] + 1e-30)
        power_w = settings.power_w * float(self._headers[0]["level"]) * _UNDER_THE_LIMIT
        precoders, beams = np.zeros((count, settings.antennas), COMPLEX), np.zeros(self._beams, BEAM_PLAN)
        precoders[:, :count] = work["precoders"][:count, :count] * np.sqrt(power_w * powers)[:, None]
        beams["power_w"] = np.bincount(groups["beam"], power_w * powers, self._beams)

        nobody = np.full(len(self._user_beam), IDLE, INDEX)
        own: list[Any] = [bytearray(each.data) for each in (nobody, groups, streams)]
        aim = Aim(
            directions=np.column_stack([chosen["u"], chosen["v"]]).tobytes(),
            streams=own[2],
            element_power_w=power_w / (array.rows * array.columns) if count else None,
        )
        plan = SlotPlan(
            slot=slot,
            user_group=own[0],
            groups=own[1],
            precoders=precoders.tobytes(),
            beams=beams.tobytes(),
            aim=aim,
        )
        own_rows = rows[alone]
        sent = Sent(
            terminals[alone], sinr_db[own_rows], work["slopes_db"][own_rows], self.adaptation.pointing
        )
        correct = partial(self._correct_streams, members, *own)
        return _Draft(plan, band_half, correct, float(symbol_rate_hz(array, bandwidth_hz)), sent)


@cache
def warm_up() -> None:
    """Compile or load the kernels."""
    table = BeamTable(lat_deg=[0.0], lon_deg=[0.0], radius_km=[100.0], user_beam=[0])
    settings = Settings(array=ArraySettings(), power_w=math.pi)
    StreamPlanner(settings, table, CacheTable(file_bits=[1e9], cached_fraction=[1.0]), Forecaster())
