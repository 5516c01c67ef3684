"""A closed loop of the physical world's slots for any tables, made with NumPy alone."""

import math

import numpy as np

from onboard.core.limits import CHANNEL_USE_S, MAX_STREAMS, SLOT_S
from onboard.protocol.planning import (
    ArraySettings,
    BeamTable,
    CacheTable,
    Settings,
    Sight,
    SlotPlan,
    SlotRequest,
)
from onboard.protocol.records import COMPLEX, GROUP_PLAN, IDLE, INDEX, REAL, REPORT, STREAM
from onboard.radio.array import LIGHT_M_PER_S, element_weights
from onboard.radio.modcods import THRESHOLDS_DB
from onboard.radio.reception import beamed_power_w, member_sinrs_db
from onboard.radio.sight import look
from onboard.synthetic.demand import Demand, draw_beam_table, draw_cache_table

# The payload of `--world ka-band`.
KA_BAND = Settings(
    antennas=MAX_STREAMS, bandwidth_hz=400e6, power_w=10**0.94861, pipeline=True, array=ArraySettings()
)

_EARTH_KM, _ORBIT_KM, _SPEED_KM_S = 6371.0, 6921.0, 7.3
_CIRCLE_KM = 400.0  # the radius of the satellite's path
_AREA_KM, _TOWN_KM = 500.0, 60.0
_GAS_DB, _FLICKER_DB, _FLICKER_CORRELATION = 0.3, 0.2, 0.995  # the last from one slot to the next
_REPORT_NOISE_DB, _REPORT_STEP_DB = 0.1, 0.5


class PhysicalSlotGenerator:
    """A satellite that circles over its terminals, and so never sets. Each beam's terminals form a town.

    `settings` may be replaced between slots. A table that is not given is drawn.
    """

    def __init__(
        self,
        seed: int,
        settings: Settings = KA_BAND,
        beams: BeamTable | None = None,
        cache: CacheTable | None = None,
    ) -> None:
        rng = self._rng = np.random.default_rng(seed)
        self.settings, self.pilot_s = settings, settings.antennas * CHANNEL_USE_S
        self.beams, self.cache = beams or draw_beam_table(rng), cache or draw_cache_table(rng)
        terminals = len(self.beams.user_beam)
        self._demand, self._flicker = Demand(rng, self.cache, terminals), rng.standard_normal(terminals)
        self._reports, self._slots = np.zeros(terminals, REPORT), 0
        self._reports["position_km"] = _draw_places_km(rng, self.beams)
        self._move_on()

    def request(self, slot: int) -> SlotRequest:
        """Each call moves the world on by one slot. The reports are of the one before."""
        sight = self._sight(self._slots, self._reports.tobytes(), slot - 1)
        self._move_on()
        return SlotRequest(
            slot=slot,
            efficiency=1 - self.pilot_s / SLOT_S,
            channels=b"",
            requests=self._demand.requests.tobytes(),
            beam_gains=b"",
            sight=sight,
        )

    def deliver(self, plan: SlotPlan) -> None:
        """A terminal receives its stream if its SINR reaches the MODCOD's threshold, and reports both."""
        user_group, groups = np.frombuffer(plan.user_group, INDEX), np.frombuffer(plan.groups, GROUP_PLAN)
        served = np.flatnonzero(user_group != IDLE)
        stream, settings, rates_bps = user_group[served], self.settings, np.zeros(len(served))
        if plan.aim and settings.array and len(served):
            weights = element_weights(
                settings.array,
                np.frombuffer(plan.aim.directions, REAL).reshape(-1, 2),
                np.frombuffer(plan.precoders, COMPLEX).reshape(len(groups), -1),
                plan.aim.element_power_w,
            )
            heard = beamed_power_w(settings.array, weights, self._directions[served]) / settings.power_w
            heard *= self._snr[served, None] * settings.bandwidth_hz / groups["bandwidth_hz"]
            sinr_db = member_sinrs_db(heard, stream, groups["subband"])
            lost = sinr_db < THRESHOLDS_DB[np.frombuffer(plan.aim.streams, STREAM)["modcod"][stream]]
            self._reports["sinr_db"][served], self._reports["lost"][served] = self._reported(sinr_db), lost
            rates_bps = groups["rate_bps"][stream] * ~lost
        self._demand.deliver(served, rates_bps)

    def _move_on(self) -> None:
        fresh = self._rng.standard_normal(len(self._flicker))
        self._flicker = _FLICKER_CORRELATION * self._flicker + math.sqrt(1 - _FLICKER_CORRELATION**2) * fresh
        view = look(self.settings, self._sight(self._slots), self._reports)
        self._slots += 1
        self._directions = view.directions
        self._snr = view.snr * 10 ** ((_FLICKER_DB * self._flicker - _GAS_DB) / 10)
        self._demand.requests["propagation_s"] = 1e3 * view.range_km / LIGHT_M_PER_S
        self._reports["beacon_snr_db"] = self._reported(10 * np.log10(self._snr + 1e-30))
        self._reports["sinr_db"], self._reports["lost"] = np.nan, False

    def _reported(self, values_db: np.ndarray) -> np.ndarray:
        return np.rint(self._rng.normal(values_db, _REPORT_NOISE_DB) / _REPORT_STEP_DB) * _REPORT_STEP_DB

    @staticmethod
    def _sight(slots: int, reports: bytes = b"", report_slot: int = 0) -> Sight:
        angle = slots * SLOT_S * _SPEED_KM_S / _CIRCLE_KM
        cosine, sine = math.cos(angle), math.sin(angle)
        return Sight(
            position_km=(math.sqrt(_ORBIT_KM**2 - _CIRCLE_KM**2), _CIRCLE_KM * cosine, _CIRCLE_KM * sine),
            velocity_km_s=(0.0, -_SPEED_KM_S * sine, _SPEED_KM_S * cosine),
            slot_s=SLOT_S,
            reports=reports,
            report_slot=report_slot,
        )


def _draw_places_km(rng: np.random.Generator, beams: BeamTable) -> np.ndarray:
    """[terminals, 3]. The table's own places are not used, since they need not lie in one footprint."""
    towns, terminals = len(beams.radius_km), len(beams.user_beam)
    towns_km = _AREA_KM * np.sqrt(rng.random(towns)) * np.exp(2j * np.pi * rng.random(towns))
    east_km, north_km = rng.normal(0, _TOWN_KM, (2, terminals))
    own_km = towns_km[beams.user_beam]
    places = np.column_stack([np.full(terminals, _EARTH_KM), own_km.real + east_km, own_km.imag + north_km])
    return _EARTH_KM * places / np.linalg.norm(places, axis=1, keepdims=True)
