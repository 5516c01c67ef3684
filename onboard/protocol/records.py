"""Layouts of the arrays that messages carry as raw little-endian bytes, so that a slot parses nothing."""

import numpy as np

IDLE = -1  # in place of a file, a beam or a group

COMPLEX = np.dtype("<c16")
REAL = np.dtype("<f8")
INDEX = np.dtype("<i4")

# One a terminal. Terminals acknowledge what they hold, so a restarted satellite loses no request.
REQUEST = np.dtype(
    [
        ("file", "<i8"),  # IDLE when it wants nothing
        ("remaining_bits", "<f8"),
        ("waited_s", "<f8"),  # since it asked; the longest wait arrived first
        ("propagation_s", "<f8"),
    ],
    align=True,
)

# One a group, ordered by beam and then by subband.
GROUP_PLAN = np.dtype(
    [
        ("beam", "<i4"),
        ("subband", "<i4"),  # counted over the whole plan: groups that share one interfere
        ("file", "<i8"),
        ("bandwidth_hz", "<f8"),  # its subband's
        ("min_rate_bps", "<f8"),
        ("rate_bps", "<f8"),  # as planned, on the CSI given
    ],
    align=True,
)

# One a beam of the beam table, idle ones too.
BEAM_PLAN = np.dtype(
    [
        ("power_w", "<f8"),  # its budget
        ("latency_s", "<f8"),
        ("outage", "<i4"),
        ("iterations", "<i4"),
    ],
    align=True,
)

# One a terminal, in the physical world. A measurement that it did not make is NaN.
REPORT = np.dtype(
    [
        ("position_km", "<f4", 3),  # Earth-fixed, as it believes it to be
        # This satellite's beacon, scaled to the SNR of one stream with all the power and band, aimed at it.
        ("beacon_snr_db", "<f4"),
        ("sinr_db", "<f4"),  # of the stream that this satellite sent it
        ("lost", "?"),  # that stream's frames
        ("elsewhere", "?"),  # in this slot it is attached to the other satellite of a handover
    ],
    align=True,
)

# One a group, in the physical world.
STREAM = np.dtype(
    [
        ("modcod", "<i4"),  # a row of `radio.modcods.MODCODS`, or IDLE where it carries only padding
        ("sinr_db", "<f4"),  # that its weakest member is expected to have
    ],
    align=True,
)


def raw(array: np.ndarray) -> memoryview:
    """A view of its bytes."""
    return array.reshape(-1).view(np.uint8).data


def without_requests(requests: bytes, unserved: np.ndarray) -> bytes:
    """These terminals then seem to want nothing, whichever planner takes the slot."""
    if len(requests) != len(unserved) * REQUEST.itemsize:
        return requests  # to be refused by the planner
    rows = np.frombuffer(bytearray(requests), REQUEST)
    rows["file"][unserved] = IDLE
    return rows.tobytes()
