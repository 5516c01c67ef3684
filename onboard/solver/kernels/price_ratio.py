"""Two satellites' power constraints, replaced by their weighted sum q1 used1 + q2 used2 <= 1.

The weights are the constraints' multipliers, or prices, scaled to sum to 1. The two problems have the same
solution at the log price ratio ln(q1 / q2) that spends both budgets equally.
"""

import math

from onboard.jit import clip, kernel, span
from onboard.solver.kernels.workspace import TINY, Workspace, all_subbands

MAX_LOG_PRICE_RATIO = 14.0  # here one satellite's power is as good as free
MOST_ROUNDS = 16


@kernel
def set_price_ratio(ws: Workspace, log_price_ratio: float) -> None:
    """Set `budget_weight` from ln(q1 / q2), with q1 + q2 = 1. With one satellite, q is (1, 0)."""
    ws.log_price_ratio, ws.reweigh = log_price_ratio, True
    ws.budget_weight[1] = 1 / (1 + math.exp(log_price_ratio)) if ws.satellites == 2 else 0.0
    ws.budget_weight[0] = 1 - ws.budget_weight[1]


@kernel
def weigh_antennas(ws: Workspace, a: int, density: float) -> None:
    """Set subband a's `antenna_weight` to Q = (q + e phi) / (1 + sum(e) phi), at the power density phi.

    The divisor is common to both satellites, and `price_subband` accounts for it.
    """
    for i in span(0, 2):
        ws.antenna_weight[a, i] = (ws.budget_weight[i] + ws.error[i] * density) / (1 + ws.error_sum * density)


@kernel
def start_price_ratio(ws: Workspace, log_price_ratio: float) -> None:
    """Begin a search from this log price ratio, with an open bracket and no damping."""
    set_price_ratio(ws, clip(log_price_ratio, MAX_LOG_PRICE_RATIO))
    ws.bracket_low, ws.bracket_high, ws.last_imbalance = -math.inf, math.inf, 0.0
    ws.price_damping = 1.0
    for a in all_subbands(ws):
        weigh_antennas(ws, a, 1.0)


@kernel
def imbalance_loss(ws: Workspace) -> float:
    """Estimate the share of s that the last allocation lost to unspent power: (1 - budget) / sum(b D)."""
    slopes = 0.0
    for a in all_subbands(ws):
        slopes += ws.bandwidth[a] * ws.slope[a]
    return (1 - ws.budget) / slopes if ws.satellites == 2 else 0.0


@kernel
def secant_price_step(ws: Workspace) -> bool:
    """Move `log_price_ratio` by a bracketed secant step towards ln(used1 / used2) = 0.

    It reads `used` from the last allocation, and sets the weights. Return False if the ratio cannot move.
    """
    imbalance = math.log(max(ws.used[0], TINY) / max(ws.used[1], TINY))
    slope = -2.0  # exact for one user
    if (
        ws.last_imbalance != 0
        and (imbalance - ws.last_imbalance) * (ws.log_price_ratio - ws.last_log_price_ratio) < 0
    ):
        slope = (imbalance - ws.last_imbalance) / (ws.log_price_ratio - ws.last_log_price_ratio)
    elif ws.last_imbalance != 0:
        slope = -abs(imbalance / (2 * (ws.log_price_ratio - ws.last_log_price_ratio)))
    ws.last_log_price_ratio, ws.last_imbalance = ws.log_price_ratio, imbalance
    if imbalance > 0:
        ws.bracket_low = ws.log_price_ratio
    else:
        ws.bracket_high = ws.log_price_ratio
    log_price_ratio = ws.log_price_ratio - clip(imbalance / slope, 4.0)
    if not ws.bracket_low < log_price_ratio < ws.bracket_high:
        log_price_ratio = (ws.bracket_low + ws.bracket_high) / 2
    log_price_ratio = clip(log_price_ratio, MAX_LOG_PRICE_RATIO)
    if not abs(log_price_ratio - ws.log_price_ratio) > 1e-7:
        return False
    set_price_ratio(ws, log_price_ratio)
    for a in all_subbands(ws):
        weigh_antennas(ws, a, ws.density[a])
    return True
