"""Rain: a rate that varies in time and place, and what it takes from a slant path by the ITU-R's models."""

import numpy as np

from models import geo
from models.physical.atmosphere import LOWEST_DEG
from models.physical.geometry import Sights
from models.randomness import stream
from models.scenario import Scenario

_WAVES = 32
_LOG_SIGMA = 0.8  # of the rate's natural logarithm
_RAIN_K = 275.0  # its mean radiating temperature, in ITU-R P.618
_CIRCULAR_TILT_DEG = 45.0


class SlantRain:
    """The loss on the paths to some places. With circular polarisation, all have one k and alpha."""

    def __init__(self, carrier_hz: float, lat_deg: np.ndarray, lon_deg: np.ndarray) -> None:
        with np.errstate():  # itur takes seconds to import, and changes NumPy's handling of errors
            from itur.models import itu838, itu839

        self._ghz, self._lat_deg = carrier_hz / 1e9, lat_deg
        self._k, self._alpha = np.ravel(
            itu838.rain_specific_attenuation_coefficients(self._ghz, 90.0, _CIRCULAR_TILT_DEG)
        )
        self.height_km = np.reshape(itu839.rain_height(lat_deg, lon_deg).value, -1)

    def loss_db(self, rate_mm_h: np.ndarray, elevation_deg: np.ndarray) -> np.ndarray:
        """gamma L_E [..., places]: steps 2 to 9 of ITU-R P.618's section 2.2.1.1, from sea level.

        The rate of the moment stands in for R0.01, and gamma = k R^alpha is P.838's loss on a kilometre.
        """
        elevation_deg = np.maximum(elevation_deg, LOWEST_DEG)
        sine, cosine = np.sin(np.radians(elevation_deg)), np.cos(np.radians(elevation_deg))
        gamma, slant_km = self._k * rate_mm_h**self._alpha, self.height_km / sine
        ground_km = slant_km * cosine
        horizontal = 1 + 0.78 * np.sqrt(ground_km * gamma / self._ghz) - 0.38 * (1 - np.exp(-2 * ground_km))
        wet_km = slant_km / np.maximum(horizontal, 1)
        tropical_deg = np.maximum(36 - np.abs(self._lat_deg), 0)
        steepness = 31 * (1 - np.exp(-elevation_deg / (1 + tropical_deg)))
        vertical = 1 + np.sqrt(sine) * (steepness * np.sqrt(wet_km * gamma) / self._ghz**2 - 0.45)
        return gamma * wet_km / vertical


class RainField:
    """A log-normal rate that the wind carries along. It depends on the seed alone, so satellites share it.

    Its logarithm is a sum of plane waves, whose correlation at a distance d is exp(-(d / rain_cell_km)^2).
    """

    def __init__(self, scenario: Scenario) -> None:
        weather, area, random = scenario.weather, scenario.area, stream(scenario.run.seed, "rain")
        self._mean_mm_h = weather.rain_mm_h
        self._rad_per_km = random.standard_normal((3, _WAVES)) * np.sqrt(2) / weather.rain_cell_km
        self._phases_rad = random.uniform(0, 2 * np.pi, _WAVES)
        quarter_km = np.pi / 2 * geo.EARTH_RADIUS_KM  # a place so far off lies along the ground
        downwind = geo.displaced(area.lat_deg, area.lon_deg, quarter_km, random.uniform(0, 2 * np.pi))
        self._wind_km_s = downwind * weather.wind_km_h / 3600

    def rate_mm_h(self, time_s: np.ndarray, places_km: np.ndarray) -> np.ndarray:
        """[times, places] at Earth-fixed places [times, places, 3]."""
        carried_km = places_km - np.multiply.outer(time_s, self._wind_km_s)[:, None]
        normal = np.cos(carried_km @ self._rad_per_km + self._phases_rad).sum(axis=-1) * np.sqrt(2 / _WAVES)
        return self._mean_mm_h * np.exp(_LOG_SIGMA * normal - _LOG_SIGMA**2 / 2)


class Rain:
    """Each path has the field's rate where it is halfway up to the rain height."""

    def __init__(self, scenario: Scenario, lat_deg: np.ndarray, lon_deg: np.ndarray) -> None:
        self._field, self._slant = (
            RainField(scenario),
            SlantRain(scenario.payload.carrier_hz, lat_deg, lon_deg),
        )
        self._places_km = geo.surface_km(lat_deg, lon_deg)

    def loss_db(self, time_s: np.ndarray, seen: Sights) -> np.ndarray:
        """[times, terminals]."""
        halfway_km = (
            self._slant.height_km / 2 / np.sin(np.radians(np.maximum(seen.elevation_deg, LOWEST_DEG)))
        )
        rate_mm_h = self._field.rate_mm_h(time_s, self._places_km - halfway_km[..., None] * seen.towards)
        return self._slant.loss_db(rate_mm_h, seen.elevation_deg)


def noise_rise_db(rain_db: np.ndarray, clear_sky_k: float) -> np.ndarray:
    """What absorbs also radiates: 10 log10(1 + 275 K (1 - 10^(-A / 10)) / T)."""
    return 10 * np.log10(1 + _RAIN_K * (1 - 10 ** (-rain_db / 10)) / clear_sky_k)
