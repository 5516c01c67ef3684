"""The warm start: what each terminal keeps from one slot to the next."""

import math

import numpy as np

from onboard.jit import clip, kernel, span
from onboard.solver.sca.kernels.beam import groups_in, members, users_in
from onboard.solver.sca.kernels.records import MAX_TILT, Workspace

# Its subband, counted from 1, and that subband's users: together they tell whether its company is the same.
SUBBAND, COMPANY, UPLINK, BURDEN, DENSITY, TILT = range(6)
MEMORY = 6

MOST_DENSITY = 10.0  # over the beam's mean, or under it


@kernel
def recall(ws: Workspace, memory: np.ndarray) -> None:
    """Take the tilt, and the uplink and density of each subband whose users were together before."""
    ws.tilt = 0.0
    for s in span(0, ws.subbands):
        first = ws.first_user[ws.first_group[s]]
        leader, users = memory[ws.user_row[first]], ws.first_user[ws.first_group[s + 1]] - first
        same = leader[COMPANY] == users and 1 / MOST_DENSITY <= leader[DENSITY] <= MOST_DENSITY
        for u in users_in(ws, s):
            kept = memory[ws.user_row[u]]
            same &= kept[SUBBAND] == leader[SUBBAND] and 0 <= kept[UPLINK] < math.inf
            same &= 0 < kept[BURDEN] < math.inf
            if ws.satellites == 2 and ws.tilt == 0 and abs(kept[TILT]) < math.inf:
                ws.tilt = clip(kept[TILT], MAX_TILT)
        ws.density[s] = ws.satellites * (leader[DENSITY] if same else 1.0)
        if same:
            for u in users_in(ws, s):
                ws.uplink[u], ws.burden[u] = memory[ws.user_row[u], UPLINK], memory[ws.user_row[u], BURDEN]


@kernel
def remember(ws: Workspace, memory: np.ndarray) -> None:
    for s in span(0, ws.subbands):
        density, users = 0.0, ws.first_user[ws.first_group[s + 1]] - ws.first_user[ws.first_group[s]]
        for k in groups_in(ws, s):
            density += ws.power[k] / ws.widths[s] / ws.satellites
        for k in groups_in(ws, s):
            for u in members(ws, k):
                kept = memory[ws.user_row[u]]
                kept[SUBBAND], kept[COMPANY], kept[TILT] = s + 1, users, ws.tilt
                kept[UPLINK] = ws.uplink[u] if ws.uplink[u] < math.inf else 0.0
                kept[BURDEN] = ws.burden[u] if ws.burden[u] < math.inf else 0.0
                kept[DENSITY] = min(max(density, 1 / MOST_DENSITY), MOST_DENSITY)
