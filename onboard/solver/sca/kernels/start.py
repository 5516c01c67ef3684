"""Bandwidths to start from, with no solver."""

import math

from onboard.jit import clip, kernel, log1p, span
from onboard.solver.sca.kernels.beam import evaluate_sinr, groups_in, rate_slope
from onboard.solver.sca.kernels.powers import is_at_min_rate, wanted_rate
from onboard.solver.sca.kernels.records import TINY, Workspace

ROUNDS = 5
GAIN = 0.7  # under 1, as interference can double a change of power
LEAST_SHARE = 0.05  # of the band, beyond what the minimum rates take


@kernel
def _fit_subband(ws: Workspace, s: int) -> float:
    """Set subband s's bandwidth, and move power to its slower groups. Return `-d ln b / d ln sending_s`.

    A group needs the bandwidth `b_k = rate / ln(1 + SINR)`. To first order, the subband's power stays the
    same at the geometric mean of these, weighted by `power / f'`. Here `power` is a density.
    """
    weights = log_bandwidth = elastic = total = 0.0
    for k in groups_in(ws, s):
        sinr = evaluate_sinr(ws, k, 1.0)
        ws.target[k] = rate_slope(sinr)
        ws.shortfall[k] = math.log(max(wanted_rate(ws, k, ws.sending_s) / log1p(sinr), TINY))
        weight = ws.power[k] / ws.target[k]
        weights, log_bandwidth = weights + weight, log_bandwidth + weight * ws.shortfall[k]
        if not is_at_min_rate(ws, k):
            elastic += weight * ws.sending_s / (ws.sending_s + ws.head_start_s[k])
    log_bandwidth /= weights
    ws.bandwidths[s] = math.exp(log_bandwidth)
    for k in groups_in(ws, s):
        ws.power[k] *= math.exp(GAIN * clip((ws.shortfall[k] - log_bandwidth) / ws.target[k], 6.0))
        total += ws.power[k]
    for k in groups_in(ws, s):
        ws.power[k] *= ws.density[s] / total
    return elastic / weights


@kernel
def start_bandwidths(ws: Workspace) -> None:
    """Set `bandwidths` at the given power `density`, and the `sending_s` at which they fill the band.

    At a high SNR the best densities are nearly equal, and at a low one the bandwidths hardly matter.
    """
    ws.sending_s = 0.0
    for s in span(0, ws.subbands):
        longest_s = 0.0
        for k in groups_in(ws, s):
            ws.power[k] = ws.density[s] / (ws.first_group[s + 1] - ws.first_group[s])
            longest_s = max(longest_s, ws.need_s[k] / log1p(ws.power[k] * ws.signal[ws.first_user[k]]))
        ws.sending_s += longest_s
    for _ in range(ROUNDS):
        band = elastic = fixed_band = 0.0
        for s in span(0, ws.subbands):
            share = _fit_subband(ws, s)
            band, elastic = band + ws.bandwidths[s], elastic + share * ws.bandwidths[s]
            fixed_band += ws.bandwidths[s] if share == 0 else 0.0
        spare = max(1.0, fixed_band * (1 + LEAST_SHARE)) - band
        ws.sending_s /= min(max(1 + spare / (elastic + TINY), 0.1), 10.0)
