"""A slot laid open for the report: one terminal's link budget, and the beams on the ground."""

from typing import NamedTuple

import numpy as np

from models.physical.downlink import Downlink
from models.physical.link import decibels, free_space_db, sinr
from models.physical.paths import SlotPaths
from onboard.radio.array import BOLTZMANN_DB, element_gain
from onboard.radio.modcods import symbol_rate_hz

_MAP_CHUNK = 4096  # places at a time


class BudgetLine(NamedTuple):
    name: str
    value_db: float  # a loss is negative
    unit: str


class GroundMap(NamedTuple):
    """Each begins with the shape of the grid, and is minus infinity where the satellite is not seen."""

    gains_dbi: np.ndarray  # [..., streams], of each stream's beam
    sinr_db: np.ndarray  # of the stream that is best there
    stream: np.ndarray  # which that is


def link_budget(
    downlink: Downlink, paths: SlotPaths, terminal: int, weights: np.ndarray, stream: int, bandwidth_hz: float
) -> list[BudgetLine]:
    """Lines that add up to the terminal's SNR in this stream of `weights` [streams, elements]."""
    array, own = downlink.array, weights[stream : stream + 1]
    elements, power_w = own.size, float((np.abs(own) ** 2).sum())
    radiated_w = downlink.radiated_w(paths, own, np.array([terminal]))[0, 0]
    boresight = element_gain(array, 1.0)
    lines = [
        ("Stream's power", decibels(power_w), "dBW"),
        ("Array's gain on boresight", decibels(elements * boresight), "dBi"),
        ("Scan loss", decibels(element_gain(array, paths.directions[terminal, 2]) / boresight), "dB"),
        ("Beam shape and errors", decibels(radiated_w / max(elements * power_w, 1e-300)), "dB"),
        ("Free space", -free_space_db(paths.distance_km[terminal], array.carrier_hz), "dB"),
        ("Gas", -paths.gas_db[terminal], "dB"),
        ("Scintillation", -paths.scintillation_db[terminal], "dB"),
    ]
    if downlink.scenario.receiver.multipath_hz:
        lines.append(("Shadowing and multipath", -paths.multipath_db[terminal], "dB"))
    if downlink.scenario.weather.rain_mm_h:
        lines.append(("Rain", -paths.rain_db[terminal], "dB"))
        lines.append(("Noise from rain", -paths.noise_rise_db[terminal], "dB"))
    if paths.elevations_deg[terminal] <= 0:
        lines.append(("Under the horizon", np.array(-np.inf), "dB"))
    lines += [
        ("Terminal's G/T", np.array(downlink.scenario.receiver.g_over_t_db), "dB/K"),
        ("Boltzmann's constant", np.array(-BOLTZMANN_DB), "dB K Hz/W"),
        ("Symbol rate", -decibels(symbol_rate_hz(array, bandwidth_hz)), "dB/Hz"),
    ]
    return [BudgetLine(name, float(value_db) + 0.0, unit) for name, value_db, unit in lines]


def ground_map(
    downlink: Downlink,
    slot: int,
    paths: SlotPaths,
    weights: np.ndarray,
    subbands: np.ndarray,
    widths_hz: np.ndarray,
    lat_deg: np.ndarray,
    lon_deg: np.ndarray,
) -> GroundMap:
    """What a terminal would hear of this satellite in clear sky, with the array's true errors.

    `subbands` and `widths_hz` are [streams]. The latitudes and longitudes have the grid's shape.
    """
    gains, ratios = [], []
    powers_w = np.maximum((np.abs(weights) ** 2).sum(axis=1), 1e-300)
    others = (subbands[:, None] == subbands) & ~np.eye(len(subbands), dtype=bool)
    noise_hz = np.maximum(symbol_rate_hz(downlink.array, widths_hz), 1e-300)
    for places in np.array_split(np.arange(lat_deg.size), lat_deg.size // _MAP_CHUNK + 1):
        clear = downlink.in_clear_sky(lat_deg.ravel()[places], lon_deg.ravel()[places])
        there = clear.at(slot, paths.position_km, paths.velocity_km_s)
        radiated_w = clear.radiated_w(there, weights, np.arange(len(places)))
        element = element_gain(clear.array, there.directions[:, 2]) * (there.elevations_deg > 0)
        heard_hz = radiated_w * there.link_hz_per_w[:, None]
        gains.append(radiated_w * element[:, None] / powers_w)
        ratios.append(sinr(heard_hz, heard_hz @ others, noise_hz))
    gain, ratio = (np.concatenate(each).reshape(*lat_deg.shape, -1) for each in (gains, ratios))
    return GroundMap(decibels(gain), decibels(ratio.max(axis=-1)), ratio.argmax(axis=-1))
