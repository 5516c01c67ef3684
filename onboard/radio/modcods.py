"""The MODCODs of DVB-S2 and DVB-S2X, for normal frames, that no other beats in both rate and threshold.

The figures are those of ETSI EN 302 307-1 table 13 and EN 302 307-2 table 20a: an ideal receiver in white
noise, with no pilots and no roll-off.
"""

from typing import NamedTuple

import numpy as np

from onboard.protocol.planning import ArraySettings


class Modcod(NamedTuple):
    name: str
    bits_per_symbol: float
    threshold_db: float  # the least Es/N0 at which a frame is decoded


MODCODS = (
    Modcod("QPSK 2/9", 0.434841, -2.85),
    Modcod("QPSK 1/4", 0.490243, -2.35),
    Modcod("QPSK 13/45", 0.567805, -2.03),
    Modcod("QPSK 1/3", 0.656448, -1.24),
    Modcod("QPSK 2/5", 0.789412, -0.3),
    Modcod("QPSK 9/20", 0.889135, 0.22),
    Modcod("QPSK 1/2", 0.988858, 1.0),
    Modcod("QPSK 11/20", 1.088581, 1.45),
    Modcod("QPSK 3/5", 1.188304, 2.23),
    Modcod("QPSK 2/3", 1.322253, 3.1),
    Modcod("QPSK 3/4", 1.487473, 4.03),
    Modcod("QPSK 4/5", 1.587196, 4.68),
    Modcod("8APSK 5/9-L", 1.647211, 4.73),
    Modcod("8APSK 26/45-L", 1.713601, 5.13),
    Modcod("8PSK 3/5", 1.779991, 5.5),
    Modcod("16APSK 1/2-L", 1.972253, 5.97),
    Modcod("16APSK 8/15-L", 2.10485, 6.55),
    Modcod("16APSK 5/9-L", 2.193247, 6.84),
    Modcod("16APSK 3/5-L", 2.370043, 7.41),
    Modcod("16APSK 28/45", 2.458441, 8.1),
    Modcod("16APSK 23/36", 2.524739, 8.38),
    Modcod("16APSK 2/3-L", 2.635236, 8.43),
    Modcod("16APSK 2/3", 2.637201, 8.97),
    Modcod("16APSK 25/36", 2.745734, 9.27),
    Modcod("16APSK 13/18", 2.856231, 9.71),
    Modcod("16APSK 3/4", 2.966728, 10.21),
    Modcod("16APSK 7/9", 3.077225, 10.65),
    Modcod("16APSK 4/5", 3.165623, 11.03),
    Modcod("32APSK 2/3-L", 3.291954, 11.1),
    Modcod("16APSK 5/6", 3.300184, 11.61),
    Modcod("32APSK 32/45", 3.510192, 11.75),
    Modcod("32APSK 11/15", 3.620536, 12.17),
    Modcod("32APSK 3/4", 3.703295, 12.73),
    Modcod("32APSK 7/9", 3.841226, 13.05),
    Modcod("32APSK 4/5", 3.951571, 13.64),
    Modcod("64APSK 32/45-L", 4.206428, 13.98),
    Modcod("64APSK 11/15", 4.338659, 14.81),
    Modcod("64APSK 7/9", 4.603122, 15.47),
    Modcod("64APSK 4/5", 4.735354, 15.87),
    Modcod("64APSK 5/6", 4.936639, 16.55),
    Modcod("256APSK 29/45-L", 5.06569, 16.98),
    Modcod("256APSK 2/3-L", 5.241514, 17.24),
    Modcod("256APSK 31/45-L", 5.417338, 18.1),
    Modcod("256APSK 32/45", 5.593162, 18.59),
    Modcod("256APSK 11/15-L", 5.768987, 18.84),
    Modcod("256APSK 3/4", 5.900855, 19.57),
)
BITS_PER_SYMBOL = np.array([each.bits_per_symbol for each in MODCODS])
THRESHOLDS_DB = np.array([each.threshold_db for each in MODCODS])


def symbol_rate_hz(array: ArraySettings, bandwidth_hz: np.ndarray | float) -> np.ndarray | float:
    """It is also the noise bandwidth, so that an SINR is an Es/N0."""
    return bandwidth_hz / (1 + array.roll_off)


def best_modcod(sinr_db: np.ndarray | float) -> np.ndarray:
    """The row of the fastest that is decoded at this SINR, or -1 where none is."""
    return THRESHOLDS_DB.searchsorted(sinr_db, "right") - 1
