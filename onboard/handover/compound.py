"""One plan for both satellites' antennas, and its two halves.

Only one processor solves a slot, so the halves fit whatever its arithmetic and however short its time.
"""

import math
import struct
import zlib

import msgspec
import numpy as np
from msgspec.structs import replace

from onboard.core.errors import InputError
from onboard.planner import SlotPlanner
from onboard.protocol.control import Configure
from onboard.protocol.handover import Csi
from onboard.protocol.planning import Settings, SlotPlan, SlotRequest
from onboard.protocol.records import BEAM_PLAN, COMPLEX, REAL
from onboard.solver.custom import CustomSolver
from onboard.solver.packing import Packed, Solution


def shared_parts(held: Configure) -> tuple:
    """All that two satellites must have alike to transmit together."""
    settings = held.settings
    assert settings
    return held.beams, held.beams_off or [], bool(held.safe_mode), settings.antennas, settings.bandwidth_hz


def table_checksum(held: Configure) -> int:
    return zlib.crc32(msgspec.msgpack.encode(shared_parts(held)))


def plan_id(plan: SlotPlan) -> int:
    """Never 0, which stands for a plan that has no other half."""
    return 1 + zlib.crc32(plan.precoders, zlib.crc32(plan.groups, plan.slot % 2**32))


def _joint_settings(settings: Settings, distributed: bool) -> Settings:
    return replace(settings, precoder="zf-distributed") if distributed else settings


def _efficiency(request: SlotRequest, lost_share: float) -> float:
    left, least = request.efficiency - lost_share, request.efficiency / 20.0
    return left if left > least else least


class CompoundPlanner:
    """Plans with the entering satellite's settings. The departing one's antennas come first."""

    def __init__(
        self, held: Configure, distributed: bool = False, solver: CustomSolver | None = None
    ) -> None:
        if not (held.settings and held.beams and held.cache):
            raise InputError("a joint plan needs the settings, a beam table and a cache table")
        self._made_for = held, distributed
        self.settings = _joint_settings(held.settings, distributed)
        self.planner = SlotPlanner(self.settings, held.beams, held.cache, satellites=2, solver=solver)
        self._shape = len(held.beams.user_beam), held.settings.antennas
        self._departing_power_w = self.settings.power_w
        beams = len(held.beams.radius_km)
        self._own_gains, self._both_gains = struct.Struct(f"<{beams}d"), struct.Struct(f"<{2 * beams}d")

    def follow(self, held: Configure, distributed: bool) -> bool:
        """Keep up with a change of settings, warm. False if it takes a new planner."""
        before, was_distributed = self._made_for
        if distributed != was_distributed or held.beams is not before.beams or held.cache is not before.cache:
            return False
        if held.settings and held.settings is not before.settings:
            if held.settings.antennas != self.settings.antennas:
                return False
            self.planner.retune(_joint_settings(held.settings, distributed))
            self.planner.set_first_power(self._departing_power_w)
            self.settings, self._made_for = self.planner.settings, (held, distributed)
        return True

    def pose(
        self, request: SlotRequest, csi: Csi, lost_share: float, foreseen: bool = False
    ) -> tuple[Packed, Solution]:
        """The slot's problem, for a plan that will lose this share of the slot to link delay."""
        return self.planner.pose(self._compound_request(request, csi, lost_share), foreseen)

    def draft(self, foreseen: SlotRequest, csi: Csi) -> tuple[SlotPlan, SlotPlan, int]:
        """As `halves`, for a later slot. Each satellite will fit its own half to that slot's pilots.

        That cannot raise a rate that falls short, so both predictions' errors are allowed for in full.
        """
        foreseen = replace(foreseen, csi_error_variance=max(foreseen.csi_error_variance, csi.error_variance))
        return self.split(self.planner.draft(self._compound_request(foreseen, csi, 0.0)), csi.power_w)

    def prepare(
        self, foreseen: SlotRequest, latest: SlotRequest, csi: Csi, lost_share: float, ageing: float
    ) -> None:
        """Plan the slot that `csi` predicts, so that `halves` has only to correct it."""
        if not csi.channels:
            raise InputError("the departing satellite sent no CSI")
        compound = self._compound_request(foreseen, csi, lost_share)
        compound.csi_error_variance += ageing
        self.planner.corrector.partner_gains[:] = np.frombuffer(compound.beam_gains, REAL)[::2]
        self.planner.prepare(compound, latest, csi.channels)
        corrector = self.planner.corrector  # it fills this half too, since they share their buffers
        self._prepared_half = replace(corrector.plan, precoders=corrector.partner_precoders)
        self._prepared_id = plan_id(corrector.plan)  # a preparation is corrected only once

    def halves(
        self, request: SlotRequest, csi: Csi, lost_share: float, ageing: float = 0.0
    ) -> tuple[SlotPlan, SlotPlan, int]:
        """The departing satellite's half, the entering one's, and the plan's id. `ageing` is CSI error."""
        if self.planner.prepared_slot == request.slot:
            error = self._csi_error(request, csi) + ageing
            own = self.planner.correct(request, _efficiency(request, lost_share), error)
            half = self._prepared_half
            if csi.power_w != self.settings.power_w:
                half = self._departing_half(own, half.precoders, csi.power_w)
            return half, own, self._prepared_id
        compound = self._compound_request(request, csi, lost_share)
        compound.csi_error_variance += ageing
        return self.split(self.planner.plan(compound), csi.power_w)

    def _compound_request(self, request: SlotRequest, csi: Csi, lost_share: float) -> SlotRequest:
        try:
            own = np.frombuffer(request.channels, COMPLEX).reshape(self._shape)
            other = np.frombuffer(csi.channels, COMPLEX).reshape(self._shape) if csi.channels else 0 * own
            other_gains, own_gains = map(self._own_gains.unpack, (csi.beam_gains, request.beam_gains))
        except (ValueError, struct.error):
            raise InputError("the two satellites' arrays do not fit the beam table") from None
        if not (0 < csi.power_w < math.inf and np.isfinite(other).all()):
            raise InputError("the departing satellite's power or CSI is not finite")
        if csi.power_w != self._departing_power_w:
            self._departing_power_w = csi.power_w
            self.planner.set_first_power(csi.power_w)
        ratio = csi.power_w / self.settings.power_w
        total = max(sum(other_gains) * ratio + sum(own_gains), 1e-300)
        self._error_weights = sum(other_gains) / total, sum(own_gains) / total
        # The gains scale the leakage, and so go with the power.
        gains = [gain for a, b in zip(other_gains, own_gains, strict=True) for gain in (a * ratio, b)]
        return SlotRequest(
            slot=request.slot,
            efficiency=_efficiency(request, lost_share),
            channels=np.concatenate([other, own], axis=1).tobytes(),
            requests=request.requests,
            beam_gains=self._both_gains.pack(*gains),
            feeder_delay_s=request.feeder_delay_s,
            csi_error_variance=self._csi_error(request, csi),
        )

    def split(self, plan: SlotPlan, departing_power_w: float) -> tuple[SlotPlan, SlotPlan, int]:
        precoders = np.frombuffer(plan.precoders, COMPLEX).reshape(-1, 2, self.settings.antennas)
        departing = self._departing_half(plan, precoders[:, 0].tobytes(), departing_power_w)
        return departing, replace(plan, precoders=precoders[:, 1].tobytes()), plan_id(plan)

    def _csi_error(self, request: SlotRequest, csi: Csi) -> float:
        other, own = self._error_weights
        return csi.error_variance * other + request.csi_error_variance * own

    def _departing_half(self, plan: SlotPlan, precoders: bytes, power_w: float) -> SlotPlan:
        half = replace(plan, precoders=precoders)
        if power_w != self.settings.power_w:
            beams = np.frombuffer(bytearray(plan.beams), BEAM_PLAN)
            beams["power_w"] *= power_w / self.settings.power_w
            half.beams = beams.tobytes()
        return half
