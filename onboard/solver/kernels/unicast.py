"""The dual uplink of the subbands with one user a group, from their Gram matrices alone.

With F = (G + L^-1)^-1, user k reaches 1 + gamma_k = l_k / F_kk on the MMSE filter Q^-1 H F e_k.
"""

import numpy as np

from onboard.jit import abs2, kernel, real_dot, span
from onboard.jit.lanes import store
from onboard.solver.kernels.gram import (
    LANES,
    all_batches,
    form_directions,
    form_gram,
    from_lane,
    invert_gram,
    place,
    subbands_in,
    weigh_gram,
)
from onboard.solver.kernels.workspace import CHANNELS, TINY, Workspace, has_multicast, user_bounds


@kernel
def start_unicast(ws: Workspace) -> None:
    """Form each satellite's part of G once, since two satellites' weights change at every step."""
    for batch in all_batches(ws):
        size = np.uint64(0)
        for a in subbands_in(ws, batch):
            if not has_multicast(ws, a):
                size = max(size, ws.first_group[a + 1] - ws.first_group[a])
        ws.most_singles[batch] = size
        form_gram(ws, batch, size, CHANNELS)


@kernel
def invert_unicast(ws: Workspace, reweigh: bool) -> None:
    """Set F = (G + diag(1 / l))^-1 at the present multipliers. The lanes of multicast subbands are idle."""
    for batch in all_batches(ws):
        top, size = ws.top[batch], ws.most_singles[batch]
        if size == 0:
            continue
        if reweigh:
            weigh_gram(ws, batch, size, 2)
        for i in span(0, size):
            store(ws.ridge, top + i, 1.0)
        for a in subbands_in(ws, batch):
            first, end = user_bounds(ws, a)
            if not has_multicast(ws, a):
                for u in span(first, end):
                    ws.ridge[top + u - first, a % LANES] = 1 / ws.multiplier[u]
        invert_gram(ws, batch, size)


@kernel
def evaluate_unicast(ws: Workspace, a: int) -> bool:
    """Set subband a's `sinr`, `total` and `coupling` from F. Return False if precision has run out.

    1 + gamma_k = l_k / F_kk,   total_k = l_k,   C_kj = |F_kj|^2 (1 + gamma_k) / (l_j F_kk gamma_k)
    """
    first, end = user_bounds(ws, a)
    top, lane = place(ws, a)
    if ws.definite[a // LANES, lane] == 0:
        return False
    for i in span(0, end - first):
        k, multiplier, own = ws.first_group[a] + i, ws.multiplier[first + i], ws.inverse[top + i, i, 0, lane]
        signal_share = 1 - own * ws.ridge[top + i, lane]  # gamma / (1 + gamma)
        if signal_share < 1e-4:  # the same, without the cancellation
            signal_share = 0.0
            for row in span(top, top + end - first):
                signal_share += real_dot(
                    from_lane(ws.gram, row, i, lane), from_lane(ws.inverse, row, i, lane)
                )
        ws.sinr[k], ws.total[k] = max(signal_share * multiplier / own, TINY), multiplier
        scale = 1 / (own * signal_share)
        for j in span(0, end - first):
            received = abs2(from_lane(ws.inverse, top + i, j, lane))
            ws.coupling[k, ws.first_group[a] + j] = received * scale * ws.ridge[top + j, lane]
        ws.coupling[k, k] = 0
    return True


@kernel
def unicast_directions(ws: Workspace) -> None:
    """Set direction_k = Q^-1 H F e_k. It writes every lane, so multicast directions come after it."""
    for batch in all_batches(ws):
        form_directions(ws, batch, ws.most_singles[batch], CHANNELS, False, 2, False)
