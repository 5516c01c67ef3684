"""The warm start: what each terminal keeps from one slot to the next."""

import math

import numpy as np

from onboard.jit import clip, kernel, span
from onboard.solver.sca.kernels.beam import groups_in, members, users_in
from onboard.solver.sca.kernels.records import MAX_LOG_PRICE_RATIO, Workspace

# A terminal's row. Its subband, counted from 1, and that subband's size tell whether the subband has changed.
SUBBAND, SUBBAND_USERS, UPLINK, RELATIVE_NOISE, DENSITY, LOG_PRICE_RATIO = range(6)
MEMORY = 6

MOST_DENSITY = 10.0  # over the beam's mean, or under it


@kernel
def recall(ws: Workspace, memory: np.ndarray) -> None:
    """Set `log_price_ratio`, `density`, `uplink` and `relative_noise` from `memory` [packed users, MEMORY].

    A subband takes its remembered values only if the same users shared one before.
    """
    ws.log_price_ratio = 0.0
    for s in span(0, ws.subbands):
        first = ws.first_user[ws.first_group[s]]
        first_row, users = memory[ws.user_row[first]], ws.first_user[ws.first_group[s + 1]] - first
        same = first_row[SUBBAND_USERS] == users and 1 / MOST_DENSITY <= first_row[DENSITY] <= MOST_DENSITY
        for u in users_in(ws, s):
            kept = memory[ws.user_row[u]]
            same &= kept[SUBBAND] == first_row[SUBBAND] and 0 <= kept[UPLINK] < math.inf
            same &= 0 < kept[RELATIVE_NOISE] < math.inf
            if ws.satellites == 2 and ws.log_price_ratio == 0 and abs(kept[LOG_PRICE_RATIO]) < math.inf:
                ws.log_price_ratio = clip(kept[LOG_PRICE_RATIO], MAX_LOG_PRICE_RATIO)
        ws.density[s] = ws.satellites * (first_row[DENSITY] if same else 1.0)
        if same:
            for u in users_in(ws, s):
                ws.uplink[u], ws.relative_noise[u] = (
                    memory[ws.user_row[u], UPLINK],
                    memory[ws.user_row[u], RELATIVE_NOISE],
                )


@kernel
def remember(ws: Workspace, memory: np.ndarray) -> None:
    """Write the plan's warm start to the beam's rows of `memory` [packed users, MEMORY]."""
    for s in span(0, ws.subbands):
        density, users = 0.0, ws.first_user[ws.first_group[s + 1]] - ws.first_user[ws.first_group[s]]
        for k in groups_in(ws, s):
            density += ws.power[k] / ws.bandwidths[s] / ws.satellites
        for k in groups_in(ws, s):
            for u in members(ws, k):
                kept = memory[ws.user_row[u]]
                kept[SUBBAND], kept[SUBBAND_USERS], kept[LOG_PRICE_RATIO] = s + 1, users, ws.log_price_ratio
                kept[UPLINK] = ws.uplink[u] if ws.uplink[u] < math.inf else 0.0
                kept[RELATIVE_NOISE] = ws.relative_noise[u] if ws.relative_noise[u] < math.inf else 0.0
                kept[DENSITY] = min(max(density, 1 / MOST_DENSITY), MOST_DENSITY)
