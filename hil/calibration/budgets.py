"""The link budgets of the report's first satellite at 600 km, for a terminal that sees it at 30 degrees."""

import math
from typing import Literal, NamedTuple

import numpy as np

from models import geo
from models.physical import link
from models.physical.atmosphere import gas_db, scintillation_db
from models.physical.geometry import landings
from models.scenario.presets import ALTITUDES_KM, CARRIERS, SATELLITES, TERMINALS, Band

_ELEVATION_DEG = 30.0
_EQUATOR_DEG = 0.0  # the budgets allow for ionospheric scintillation
_HANDHELD_SHADOWING_DB = 3.0  # a margin that the report chooses


class BudgetCase(NamedTuple):
    band: Band
    direction: Literal["downlink", "uplink"]
    bandwidth_hz: float


class Budget(NamedTuple):
    eirp_dbm: float
    g_over_t_db: float
    free_space_db: float
    gas_db: float
    shadowing_db: float
    scintillation_db: float
    cnr_db: float


def budget(case: BudgetCase) -> Budget:
    satellite, terminal, carrier = SATELLITES[1, case.band], TERMINALS[case.band], CARRIERS[case.band]
    if case.direction == "downlink":
        eirp_dbw = satellite.eirp_dbw_per_mhz[0] + 10 * math.log10(case.bandwidth_hz / 1e6)
        carrier_hz, g_over_t_db = carrier.downlink_hz, terminal.g_over_t_db
    else:
        eirp_dbw, carrier_hz, g_over_t_db = (
            terminal.uplink_eirp_dbw,
            carrier.uplink_hz,
            satellite.uplink_g_over_t_db,
        )
    orbit_km = geo.EARTH_RADIUS_KM + ALTITUDES_KM[0]
    off_nadir_rad = np.arcsin(geo.EARTH_RADIUS_KM / orbit_km * np.cos(np.radians(_ELEVATION_DEG)))
    distance_km, elevation_deg = landings(np.cos(off_nadir_rad), orbit_km, geo.EARTH_RADIUS_KM)
    losses_db: tuple[np.ndarray | float, ...] = (
        link.free_space_db(distance_km, carrier_hz),
        gas_db(carrier.zenith_gas_db, elevation_deg),
        0.0 if terminal.dish_m else _HANDHELD_SHADOWING_DB,
        scintillation_db(carrier_hz, elevation_deg, _EQUATOR_DEG),
    )
    heard_hz = 10 ** (eirp_dbw / 10) * link.carrier_to_noise_per_w(sum(losses_db), g_over_t_db)
    cnr_db = link.decibels(link.sinr(heard_hz, np.zeros(()), case.bandwidth_hz))
    return Budget(*(round(float(each), 2) for each in (eirp_dbw + 30, g_over_t_db, *losses_db, cnr_db)))
