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


def raw(array: np.ndarray) -> memoryview:
    """A view of its bytes."""
    return array.reshape(-1).view(np.uint8).data
