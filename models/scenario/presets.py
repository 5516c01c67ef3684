"""The satellites and terminals of 3GPP TR 38.821 (tables 6.1.1.1-1 to -6), with figures of that report."""

from typing import Literal, NamedTuple

Band = Literal["Ka", "S"]

BANDS: dict[str, Band] = {"ka-band": "Ka", "s-band": "S"}  # by world
ALTITUDES_KM = (600, 1200)


class Carrier(NamedTuple):
    downlink_hz: float
    uplink_hz: float
    bandwidth_hz: float
    zenith_gas_db: float  # as the report's calibration has it


class SatellitePreset(NamedTuple):
    aperture_m: float  # the equivalent dish's diameter
    gain_dbi: float
    beamwidth_deg: float  # at half power
    eirp_dbw_per_mhz: tuple[float, float]  # of one beam, at each of ALTITUDES_KM
    uplink_g_over_t_db: float


class TerminalPreset(NamedTuple):
    name: str
    dish_m: float  # 0 for none
    gain_dbi: float
    g_over_t_db: float
    noise_k: float  # the antenna's temperature and the receiver's
    uplink_eirp_dbw: float


CARRIERS: dict[Band, Carrier] = {"Ka": Carrier(20e9, 30e9, 400e6, 0.25), "S": Carrier(2e9, 2e9, 30e6, 0.04)}
SATELLITES: dict[tuple[int, Band], SatellitePreset] = {
    (1, "Ka"): SatellitePreset(0.5, 38.5, 1.7647, (4.0, 10.0), 13.0),
    (2, "Ka"): SatellitePreset(0.2, 30.5, 4.4127, (-4.0, 2.0), 5.0),
    (1, "S"): SatellitePreset(2.0, 30.0, 4.4127, (34.0, 40.0), 1.1),
    (2, "S"): SatellitePreset(1.0, 24.0, 8.832, (28.0, 34.0), -4.9),
}
TERMINALS: dict[Band, TerminalPreset] = {
    "Ka": TerminalPreset("VSAT", 0.6, 39.7, 15.9, 150 + 290 * (10**0.12 - 1), 3 + 43.2),
    "S": TerminalPreset("handheld", 0.0, 0.0, -31.6, 290 + 290 * (10**0.7 - 1), -7.0),
}
