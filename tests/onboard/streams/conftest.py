"""A satellite 550 km above the equator, with terminals at given directions, and plain NumPy to judge by."""

import numpy as np
import pytest
from msgspec.structs import replace

from onboard.protocol.control import Configure
from onboard.protocol.planning import ArraySettings, BeamTable, CacheTable, Settings, Sight, SlotRequest
from onboard.protocol.records import COMPLEX, GROUP_PLAN, IDLE, INDEX, REPORT, REQUEST, STREAM
from onboard.protocol.wire import decode, encode
from onboard.radio.array import element_weights, orbital_axes, steering_vectors
from onboard.radio.modcods import THRESHOLDS_DB
from onboard.radio.sight import look
from onboard.runtime.payload import Payload

POSITION_KM, VELOCITY_KM_S, EARTH_KM, FILES = (6928.0, 0.0, 0.0), (0.0, 7.0, 2.0), 6378.0, 500


class Sky:
    """`fades_db` and `pointing` are the truth, of which the payload hears only by reports."""

    def __init__(self, directions, files=None, power_w=9.0, pipeline=False, streams=16, **array):
        self.directions, count = np.array(directions, float), len(directions)
        self.array = ArraySettings(**{"margin": "fixed", "margin_db": 0.5} | array)
        self.settings = Settings(
            antennas=streams, bandwidth_hz=4e8, power_w=power_w, pipeline=pipeline, array=self.array
        )
        cosines = np.column_stack([self.directions, np.sqrt(1 - (self.directions**2).sum(axis=1))])
        ranges_km = POSITION_KM[0] * cosines[:, 2]
        ranges_km -= np.sqrt(EARTH_KM**2 - POSITION_KM[0] ** 2 + ranges_km**2)
        axes = orbital_axes(np.array(POSITION_KM), np.array(VELOCITY_KM_S))
        self.reports, self.requests = np.zeros(count, REPORT), np.zeros(count, REQUEST)
        self.reports["position_km"] = POSITION_KM + ranges_km[:, None] * cosines @ axes
        self.reports["sinr_db"] = np.nan
        self.requests["file"], self.requests["remaining_bits"] = range(count) if files is None else files, 1e9
        self.fades_db, self.pointing, self.slot = np.zeros(count), np.zeros(2), 0
        self.view = look(self.settings, self._sight(), self.reports)
        self.payload, places = Payload(), [0.0] * 8
        beams = BeamTable(
            lat_deg=places, lon_deg=places, radius_km=[1.0] * 8, user_beam=[n % 8 for n in range(count)]
        )
        cache = CacheTable(file_bits=[1e9] * FILES, cached_fraction=[1.0] * (FILES - 1) + [0.0])
        self.payload.configure(Configure(settings=self.settings, beams=beams, cache=cache))

    def _sight(self):
        # So short a slot that the satellite stands still.
        return Sight(
            position_km=POSITION_KM,
            velocity_km_s=tuple(1e-6 * each for each in VELOCITY_KM_S),
            slot_s=0.02,
            reports=self.reports.tobytes(),
            report_slot=self.slot - 1,
        )

    def ask(self, **changes):
        self.reports["beacon_snr_db"] = 10 * np.log10(self.view.snr) + self.fades_db
        request = SlotRequest(
            slot=self.slot,
            efficiency=1.0,
            channels=b"",
            beam_gains=b"",
            requests=self.requests.tobytes(),
            sight=self._sight(),
        )
        answer = decode(self.payload.answer(encode(replace(request, **changes))))
        self.payload.between_requests()
        self.slot += 1
        return answer

    def fly(self):
        """One slot. Sets the plan's arrays, its `weights`, and the served terminals' `spare_db`."""
        self.plan = plan = self.ask()
        self.groups, self.streams = (
            np.frombuffer(plan.groups, GROUP_PLAN),
            np.frombuffer(plan.aim.streams, STREAM),
        )
        self.user_group = np.frombuffer(plan.user_group, INDEX)
        aims = np.frombuffer(plan.aim.directions).reshape(-1, 2)
        precoders = np.frombuffer(plan.precoders, COMPLEX).reshape(-1, self.settings.antennas)
        self.weights = element_weights(self.array, aims, precoders, plan.aim.element_power_w)
        served = self.user_group != IDLE
        own = self.user_group[served]
        heard = (
            abs(steering_vectors(self.array, self.directions[served] + self.pointing).conj() @ self.weights.T)
            ** 2
        )
        snr = (self.view.snr * 10 ** (self.fades_db / 10))[served] * 4e8 / self.groups["bandwidth_hz"][own]
        heard *= (
            snr[:, None]
            / self.settings.power_w
            * (self.groups["subband"][own, None] == self.groups["subband"])
        )
        signal = heard[np.arange(len(own)), own]
        self.sinr_db = 10 * np.log10(signal / (heard.sum(axis=1) - signal + 1))
        self.spare_db = self.sinr_db - THRESHOLDS_DB[self.streams["modcod"][own]]
        self.rates_bps = np.zeros(len(served))
        self.rates_bps[served] = self.groups["rate_bps"][own] * (self.spare_db >= 0)
        self.reports["sinr_db"], self.reports["lost"] = np.nan, False
        self.reports["sinr_db"][served], self.reports["lost"][served] = self.sinr_db, self.spare_db < 0
        self.requests["waited_s"] += 0.02
        return self


@pytest.fixture
def sky():
    return Sky


@pytest.fixture
def towns():
    def draw(seed, count=45):
        random = np.random.default_rng(seed)
        centres = random.uniform(-0.45, 0.45, (9, 2))
        return centres[random.integers(9, size=count)] + 0.04 * random.standard_normal((count, 2))

    return draw
