"""One satellite's true downlink to some places, wherever the satellite is said to be."""

import numpy as np

from models import geo
from models.physical.antennas import array_powers_w
from models.physical.atmosphere import Scintillation, gas_db
from models.physical.geometry import sights, turned
from models.physical.link import carrier_to_noise_per_w, free_space_db
from models.physical.multipath import Multipath
from models.physical.paths import SlotPaths
from models.physical.rain import Rain, noise_rise_db
from models.physical.waves import Waves, strata
from models.randomness import stream
from models.scenario import Scenario, with_settings
from models.scenario.presets import BANDS, TERMINALS
from models.world import array_settings, gateway_deg
from onboard.radio.array import element_gain, orbital_axes

_BIAS_SHARE, _WANDER_SHARE = 0.8, 0.6  # of the pointing error; their squares add up to 1
_WANDER_HZ = 1 / 30  # at most


class Downlink:
    """What is random depends on the seed, the satellite's catalogue number, `draw` and the slot alone.

    So a recording's scenario, terminals and positions give again the paths that were flown.
    """

    def __init__(
        self,
        scenario: Scenario,
        lat_deg: np.ndarray,
        lon_deg: np.ndarray,
        satellite_number: int,
        draw: int = 0,
    ) -> None:
        self.scenario, self.array = scenario, array_settings(scenario)
        self._indices = (satellite_number, draw)
        self._places_km, self._verticals = (
            geo.surface_km(lat_deg, lon_deg),
            geo.unit_vectors(lat_deg, lon_deg),
        )
        weather, band, multipath_hz = (
            scenario.weather,
            BANDS[scenario.run.world],
            scenario.receiver.multipath_hz,
        )
        self._clear_sky_k = TERMINALS[band].noise_k
        self._scintillation = self._multipath = self._rain = None
        if weather.scintillation:
            self._scintillation = Scintillation(self.stream("scintillation"), self.array.carrier_hz, lat_deg)
        if multipath_hz:
            self._multipath = Multipath(self.stream("multipath"), band, multipath_hz, len(lat_deg))
        if weather.rain_mm_h:
            self._rain = Rain(scenario, lat_deg, lon_deg)
        random = self.stream("pointing")
        self._bias, self._wander = random.standard_normal(3), Waves(random, _WANDER_HZ * strata(random, 3))
        self._element_errors = self._drawn_element_errors()

    def stream(self, purpose: str, *indices: int) -> np.random.Generator:
        """This satellite's own random stream for a purpose."""
        return stream(self.scenario.run.seed, purpose, *self._indices, *indices)

    def paths(self, slots: np.ndarray, position_km: np.ndarray, velocity_km_s: np.ndarray) -> list[SlotPaths]:
        """In each of these slots [slots], from its Earth-fixed position and velocity [slots, 3]."""
        scenario, time_s = self.scenario, slots * self.scenario.slot_s
        seen = sights(position_km, self._places_km, self._verticals)
        towards, distance_km, elevations_deg = seen
        axes = orbital_axes(position_km, velocity_km_s)
        directions = towards @ turned(axes, self._pointing_errors_rad(time_s)).swapaxes(1, 2)

        none = np.zeros_like(distance_km)
        rain_db = self._rain.loss_db(time_s, seen) if self._rain else none
        losses_db = (
            gas_db(scenario.weather.zenith_gas_db, elevations_deg),
            self._scintillation.loss_db(time_s, elevations_deg) if self._scintillation else none,
            self._multipath.loss_db(time_s, elevations_deg) if self._multipath else none,
            rain_db,
            noise_rise_db(rain_db, self._clear_sky_k) if self._rain else none,
        )
        loss_db = free_space_db(distance_km, self.array.carrier_hz) + sum(losses_db)
        link_hz_per_w = carrier_to_noise_per_w(loss_db, scenario.receiver.g_over_t_db)
        link_hz_per_w *= element_gain(self.array, directions[..., 2]) * (elevations_deg > 0)

        feeder_km = np.linalg.norm(position_km - geo.surface_km(*gateway_deg(scenario)), axis=-1)
        columns = (
            *(position_km, velocity_km_s, axes, (feeder_km / geo.LIGHT_KM_PER_S).tolist()),
            geo.elevation_deg(position_km, scenario.area.lat_deg, scenario.area.lon_deg).tolist(),
            *(distance_km / geo.LIGHT_KM_PER_S, distance_km, elevations_deg, towards, directions),
            *(*losses_db, link_hz_per_w),
        )
        return list(map(SlotPaths._make, zip(*columns, strict=True)))

    def at(self, slot: int, position_km: np.ndarray, velocity_km_s: np.ndarray) -> SlotPaths:
        """`paths` for one slot."""
        return self.paths(np.array([slot]), np.array([position_km]), np.array([velocity_km_s]))[0]

    def in_clear_sky(self, lat_deg: np.ndarray, lon_deg: np.ndarray) -> "Downlink":
        """The same satellite's to other places, with gas and no fading."""
        clear = with_settings(self.scenario, {"scintillation": False, "multipath_hz": 0, "rain_mm_h": 0})
        return Downlink(clear, lat_deg, lon_deg, *self._indices)

    def radiated_w(self, paths: SlotPaths, weights: np.ndarray, terminals: np.ndarray) -> np.ndarray:
        """`array_powers_w` [terminals, streams] with the errors of pointing and calibration."""
        return array_powers_w(self.array, weights * self._element_errors, paths.directions[terminals, :2])

    def carrier_to_noise_hz(self, paths: SlotPaths, weights: np.ndarray, terminals: np.ndarray) -> np.ndarray:
        """C / N0 [terminals, streams] of `weights` [streams, elements], at terminals that point this way."""
        return self.radiated_w(paths, weights, terminals) * paths.link_hz_per_w[terminals, None]

    def _pointing_errors_rad(self, time_s: np.ndarray) -> np.ndarray:
        """Roll, pitch and yaw [times, 3]. The first two together move the axis by the scenario's RMS."""
        sigma_rad = np.radians(self.scenario.array.pointing_error_deg) / np.sqrt(2)
        return sigma_rad * (_BIAS_SHARE * self._bias + _WANDER_SHARE * self._wander.real(time_s))

    def _drawn_element_errors(self) -> np.ndarray:
        """A complex gain [elements]. Its mean power is 1, so that errors add no power."""
        array = self.scenario.array
        gains, phases = self.stream("calibration").standard_normal((2, array.rows * array.columns))
        amplitudes = 10 ** (array.element_gain_error_db * gains / 20)
        turns = np.exp(1j * np.radians(array.element_phase_error_deg) * phases)
        return amplitudes / np.sqrt(np.mean(amplitudes**2)) * turns
