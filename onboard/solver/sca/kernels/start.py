"""Widths to start from, with no solver."""

import math

from onboard.jit import clip, kernel, log1p, span
from onboard.solver.sca.kernels.beam import groups_in, listen, rate_slope
from onboard.solver.sca.kernels.powers import is_at_floor, wanted_rate
from onboard.solver.sca.kernels.records import TINY, Workspace

ROUNDS = 5
GAIN = 0.7  # under 1, as interference can double a change of power
LEAST_SHARE = 0.05  # of the band, beyond what the floors take


@kernel
def _fit_subband(ws: Workspace, s: int) -> float:
    """Set the width, and move power to the groups that lag. Return `-d ln width / d ln sending_s`.

    A group needs the width `b_k = rate / ln(1 + SINR)`. To first order, the subband's power stays the same
    at the geometric mean of these, weighted by `power / f'`. `power` is here a density, per unit of width.
    """
    weights = log_width = elastic = total = 0.0
    for k in groups_in(ws, s):
        sinr = listen(ws, k, 1.0)
        ws.target[k] = rate_slope(sinr)
        ws.shortfall[k] = math.log(max(wanted_rate(ws, k, ws.sending_s) / log1p(sinr), TINY))
        weight = ws.power[k] / ws.target[k]
        weights, log_width = weights + weight, log_width + weight * ws.shortfall[k]
        if not is_at_floor(ws, k):
            elastic += weight * ws.sending_s / (ws.sending_s + ws.head_start_s[k])
    log_width /= weights
    ws.widths[s] = math.exp(log_width)
    for k in groups_in(ws, s):
        ws.power[k] *= math.exp(GAIN * clip((ws.shortfall[k] - log_width) / ws.target[k], 6.0))
        total += ws.power[k]
    for k in groups_in(ws, s):
        ws.power[k] *= ws.density[s] / total
    return elastic / weights


@kernel
def start_widths(ws: Workspace) -> None:
    """Size each subband at its given power `density`, and find the sending time at which they fill the band.

    At a high SNR the best densities are nearly equal, and at a low one the widths hardly matter.
    """
    ws.sending_s = 0.0
    for s in span(0, ws.subbands):
        longest_s = 0.0
        for k in groups_in(ws, s):
            ws.power[k] = ws.density[s] / (ws.first_group[s + 1] - ws.first_group[s])
            longest_s = max(longest_s, ws.need_s[k] / log1p(ws.power[k] * ws.signal[ws.first_user[k]]))
        ws.sending_s += longest_s
    for _ in range(ROUNDS):
        band = elastic = floored = 0.0
        for s in span(0, ws.subbands):
            share = _fit_subband(ws, s)
            band, elastic = band + ws.widths[s], elastic + share * ws.widths[s]
            floored += ws.widths[s] if share == 0 else 0.0
        spare = max(1.0, floored * (1 + LEAST_SHARE)) - band
        ws.sending_s /= min(max(1 + spare / (elastic + TINY), 0.1), 10.0)
