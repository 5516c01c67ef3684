"""One case of the downlink calibration: 19 beams around nadir, among tiers of others that interfere."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from models import geo
from models.physical import link
from models.physical.antennas import aperture_pattern
from models.physical.atmosphere import TABLE_DEG, gas_db, scintillation_db
from models.physical.geometry import landings, unit_directions
from models.physical.multipath import SHADOWING_SIGMA_DB
from models.scenario.presets import ALTITUDES_KM, CARRIERS, SATELLITES, TERMINALS, Band, SatellitePreset
from onboard.core.errors import InputError

PERCENTILES = (5, 50, 95)
# For each number of colours, the step along the grid's two axes to the next beam of the same colour.
COLOURS = {1: (1, 0), 3: (1, 1), 4: (2, 0), 7: (2, 1), 9: (3, 0), 12: (2, 2)}

_SERVED_TIERS = 2
_POINTS = 2**14
_SPREADS = (0.8191725134, 0.6710436067, 0.5497004779)  # 1 / g, 1 / g^2 and 1 / g^3, where g^4 = g + 1
_QUIET_LAT_DEG = 45.0  # the calibration has no ionospheric scintillation
_SIXTH = np.exp(1j * np.pi / 3)

Percentiles = tuple[float, ...]


class Case(NamedTuple):
    satellite_set: int
    altitude_km: float
    band: Band
    colours: int


class Figures(NamedTuple):
    coupling_loss_db: Percentiles
    sir_db: Percentiles
    sinr_db: Percentiles


def eirp_dbw_per_mhz(satellite: SatellitePreset, altitude_km: float) -> float:
    """The report's, which gains 6 dB as the altitude doubles. Other altitudes follow the same rule."""
    low_db, high_db = satellite.eirp_dbw_per_mhz
    return low_db + (high_db - low_db) * math.log(
        altitude_km / ALTITUDES_KM[0], ALTITUDES_KM[1] / ALTITUDES_KM[0]
    )


def calibrate(case: Case) -> Figures:
    """Over terminals spread evenly in the 19 beams, rural and in clear sky. Each is served by the nearest.

    Nothing is drawn at random: the places and the shadowing come from a sequence of low discrepancy.
    """
    satellite, terminal, carrier = (
        SATELLITES[case.satellite_set, case.band],
        TERMINALS[case.band],
        CARRIERS[case.band],
    )
    spacing = math.sqrt(3) * math.sin(math.radians(satellite.beamwidth_deg / 2))
    centres, colour, tier = _beams(case.colours)
    evenly = (np.arange(1, _POINTS + 1)[:, None] * _SPREADS + 0.5) % 1
    places = (2 * evenly[:, :2] - 1) @ [1, 1j] * (_SERVED_TIERS + 0.7)
    own = np.abs(places[:, None] - centres).argmin(axis=1)
    served = tier[own] <= _SERVED_TIERS
    own, normal = own[served], ndtri(evenly[served, 2])
    looks, axes = (
        unit_directions(spacing * np.column_stack([each.real, each.imag]))
        for each in (places[served], centres)
    )

    pattern = aperture_pattern(satellite.aperture_m, carrier.downlink_hz, looks @ axes.T)
    wanted = pattern[np.arange(len(own)), own]
    interfering = (pattern * (colour[own, None] == colour)).sum(axis=1) - wanted
    loss_db = _path_loss_db(case, looks[:, 2], normal)
    eirp_w = 10 ** (eirp_dbw_per_mhz(satellite, case.altitude_km) / 10)
    peak_hz = eirp_w * link.carrier_to_noise_per_w(loss_db, terminal.g_over_t_db)
    values_db = (
        loss_db - satellite.gain_dbi - terminal.gain_dbi - link.decibels(wanted),
        link.decibels(link.sinr(wanted, interfering, 0.0)),
        link.decibels(link.sinr(wanted * peak_hz, interfering * peak_hz, 1e6)),
    )
    return Figures(*(tuple(np.percentile(each, PERCENTILES).round(2).tolist()) for each in values_db))


def _beams(colours: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A hexagonal grid: each beam's centre as u + jv in spacings, its colour, and its tier around nadir."""
    most, (i, j) = _SERVED_TIERS + (2 if colours == 1 else 4), COLOURS[colours]
    q, r = np.mgrid[-most : most + 1, -most : most + 1].reshape(2, -1)
    tier = np.abs([q, r, q + r]).max(axis=0)
    colour = ((i + j) * q + j * r) % colours * colours + (i * r - j * q) % colours
    return (q + r * _SIXTH)[tier <= most], colour[tier <= most], tier[tier <= most]


def _path_loss_db(case: Case, cosine: np.ndarray, normal: np.ndarray) -> np.ndarray:
    """Free space, gas, scintillation, and shadowing as at the nearest tabulated elevation."""
    carrier = CARRIERS[case.band]
    distance_km, elevation_deg = landings(cosine, geo.EARTH_RADIUS_KM + case.altitude_km, geo.EARTH_RADIUS_KM)
    if not elevation_deg.all():
        raise InputError(
            f"from {case.altitude_km:g} km, the outer beams of set {case.satellite_set} in {case.band} band "
            "miss the Earth: choose a lower altitude"
        )
    nearest = np.abs(elevation_deg[:, None] - TABLE_DEG).argmin(axis=1)
    return (
        link.free_space_db(distance_km, carrier.downlink_hz)
        + gas_db(carrier.zenith_gas_db, elevation_deg)
        + scintillation_db(carrier.downlink_hz, elevation_deg, _QUIET_LAT_DEG)
        + np.take(SHADOWING_SIGMA_DB[case.band], nearest) * normal
    )
