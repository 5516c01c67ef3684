"""The correction's precoding alone, on channels that are already in their lanes, for the bench to time."""

import numpy as np

from onboard.correction.kernels.directions import refresh_directions
from onboard.correction.kernels.powers import solve_powers
from onboard.jit import span


def precode_blocks(headers: np.ndarray, blocks: np.ndarray, rows: np.ndarray, scratch: np.ndarray) -> None:
    """Refresh every direction, and solve once for the powers that hold the minimum rates."""
    for b in span(0, headers[0].blocks):
        refresh_directions(headers[0], blocks[b], rows[blocks[b].first_row :], scratch[0])
        solve_powers(blocks[b], rows[blocks[b].first_row :], scratch[0])
