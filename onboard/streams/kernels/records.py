"""What the stream planner's kernels work on.

Powers are shares of the array's. An SNR is that of a stream with all of the power, in its own band.
Every response is real, since the array is symmetric about its centre and so is each plan's taper.
"""

from typing import Any, NamedTuple

import numpy as np

from onboard.core.limits import MAX_ARRAY_SIDE, MAX_STREAMS
from onboard.jit.lanes import SINGLES

Record = Any

PRECODED, STEERED, FOUR_COLOUR = range(3)  # in the order of `BEAMFORMINGS`
MOST_MEMBERS = 8  # of a stream
PROBE = 2e-3  # the step in u and in v over which a stream's sensitivity to pointing is measured
MOST_POINTS = MAX_STREAMS * (1 + MOST_MEMBERS) + 1  # each stream's direction and members, and one probe
GAP = 1.5  # the MODCODs carry about log2(1 + SINR / GAP) bits a symbol

_K = MAX_STREAMS
_ELEMENT_BLOCKS = MAX_ARRAY_SIDE**2 // (2 * SINGLES) + 1  # odd, or all points would share a set of the cache

HEADER = np.dtype(
    [
        ("rows", "i8"),
        ("columns", "i8"),
        ("spacing", "f8"),  # in wavelengths
        ("beamforming", "i8"),
        ("most_streams", "i8"),
        ("usual_streams", "i8"),  # as the last slot had
        ("symbols", "f8"),  # that one stream carries in a slot
        ("slot_s", "f8"),
        ("backhaul_bps", "f8"),
        ("pointing_margin", "f8"),  # the error in u or v that is allowed for
        ("peak_share", "f8"),  # of the array's greatest EIRP, that the limit on flux leaves to any direction
        # The results.
        ("candidates", "i8"),
        ("streams", "i8"),
        ("points", "i8"),
        ("level", "f8"),  # the share of its limit at which each element is driven
    ],
    align=True,
)

# Filled for each slot, but for `next_member`.
TERMINAL = np.dtype(
    [
        ("u", "f8"),
        ("v", "f8"),
        ("snr", "f8"),  # as forecast; 0 where it cannot be served
        ("margin", "f8"),  # the share of its expected SINR that is relied on
        ("unserved_s", "f8"),  # since it last had a stream
        ("next_member", "i8"),
    ],
    align=True,
)

# Terminals that want one file and lie in one beam.
CANDIDATE = np.dtype(
    [
        ("u", "f8"),  # where its beam would be aimed
        ("v", "f8"),
        ("colour", "i8"),
        ("file", "i8"),
        ("first_member", "i8"),
        ("members", "i8"),
        ("next_of_file", "i8"),
        ("weight", "f8"),
        ("useful", "f8"),  # the most nats a symbol that there is data on board for
    ],
    align=True,
)

# Eight candidates, one in each lane.
CANDIDATE_BLOCK = np.dtype(
    [
        ("phases", "f4", (2, 4, SINGLES)),  # by axis: the sine and cosine of a, and then of size times a
        ("colour", "f4", SINGLES),
        ("snr", "f4", SINGLES),  # of the weakest member, less its margin
        ("weight", "f4", SINGLES),  # 0 once it is chosen
        ("useful", "f4", SINGLES),
        ("coupling", "f4", (_K, SINGLES)),  # with each chosen stream: see `schedule`
        ("residual", "f4", SINGLES),
        ("utility", "f4", SINGLES),
    ],
    align=True,
)

WORK = np.dtype(
    [
        # Half of the elements, eight of a row in each block.
        ("phasors", "f4", (MOST_POINTS, _ELEMENT_BLOCKS, 2, SINGLES)),
        ("multiplicity", "f4", (_ELEMENT_BLOCKS, SINGLES)),  # the share of all elements that each stands for
        ("taper", "f4", (_ELEMENT_BLOCKS, SINGLES)),
        ("row_phasors", "f4", (MAX_ARRAY_SIDE // SINGLES, 2, SINGLES)),
        ("tapered", "f4", (_ELEMENT_BLOCKS, 2, SINGLES)),
        ("sums", "f4", (2, SINGLES)),
        ("single_precoders", "f4", (_K, _K)),
        ("blocks", "i8"),
        # By point.
        ("gram", "f8", (MOST_POINTS, _K)),  # with each direction, through the taper
        ("terminal", "i8", MOST_POINTS),
        ("sinr", "f8", MOST_POINTS),
        # By stream.
        ("candidate", "i8", _K),
        ("first_point", "i8", _K),  # of its members
        ("end_point", "i8", _K),
        ("colour", "i8", _K),
        ("power_gram", "f8", (_K, _K)),  # through the taper's square
        ("precoders", "f8", (_K, _K)),  # [streams, directions], each of unit power
        ("system", "f8", (_K, 2 * _K)),
        ("heard", "f8", (_K, _K)),  # [k, j]: by k's weakest member, of stream j at unit power, over its noise
        ("power", "f8", _K),
        ("trial_power", "f8", _K),
        ("price", "f8", _K),  # of interference to it
        ("ridge", "f8", _K),
        ("margin", "f8", _K),  # its weakest member's
        ("pointing", "f8", _K),  # the further share that is left once pointing errors are allowed for
        ("slopes_db", "f8", (_K, 2)),  # of its SINR, in u and in v
        ("target", "f8", _K),
        ("modcod", "i8", _K),
        ("least_sinr", "f8", _K),
        # The scheduler's, by chosen stream.
        ("chosen_coupling", "f4", _K),
        ("chosen_gram", "f4", _K),
        ("burden", "f4", _K),
        ("chosen_snr", "f4", _K),
    ],
    align=True,
)


class Problem(NamedTuple):
    header: Record
    terminals: np.ndarray
    candidates: np.ndarray
    blocks: np.ndarray
    work: Record
    thresholds: np.ndarray  # the MODCODs', as ratios
