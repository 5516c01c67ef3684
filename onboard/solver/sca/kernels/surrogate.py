"""The quadratic program that stands for a beam's problem near one plan.

The variables are steps in `ln p` [groups], `ln b` [subbands] and the log of the time left for sending. A
user's log rate, `ln b + f(ln SINR)` with `f(s) = ln ln(1 + e^s)`, is concave in them. It is linearised in the
constraints, and its curvature enters the objective, weighted by the multipliers.

The rows are each user's latency, each user's minimum rate where it has one, each satellite's power, and the
bandwidth.
"""

import math

import numpy as np

from onboard.jit import kernel, log1p, span
from onboard.solver.sca.kernels.beam import groups_in, members, rate_slope
from onboard.solver.sca.kernels.records import MIN_RATE_MARGIN, UNBOUNDED, Program, Workspace

DAMPING = 1e-4  # keeps a variable that hardly matters near its place


@kernel
def _clear(ws: Workspace, qp: Program, budgets: int, radius: float) -> None:
    """Size the program, and leave it with empty rows, a box of `radius` and the sending time as its cost."""
    qp.variables, qp.constraints = ws.groups + ws.subbands + 1, ws.users + 1
    qp.constraints += budgets
    for k in span(0, ws.groups):
        if ws.min_rate[k] > 0:
            qp.constraints += ws.first_user[k + 1] - ws.first_user[k]
    for j in range(qp.variables):
        last = j == qp.variables - 1
        qp.cost[j], limit = (1.0, UNBOUNDED) if last else (0.0, radius)
        qp.lower[qp.constraints + j], qp.upper[qp.constraints + j] = -limit, limit
        for i in span(0, j):
            qp.curvature[j, i] = 0.0
        qp.curvature[j, j] = DAMPING
        for row in span(0, qp.constraints):
            qp.rows[row, j] = 0.0


@kernel
def _pose_user(ws: Workspace, qp: Program, k: int, u: int, spare_s: float, weight: float) -> float:
    """Set user u's latency row, add `weight` times its curvature, and return its log rate.

    gradient of ln r . step + (sending_s / spare_s) d ln sending_s  >=  ln(need / spare_s) - ln r
    """
    s, sinr = ws.subband[k], ws.sinr[u]
    first, end, band = ws.first_group[s], ws.first_group[s + 1], ws.groups + s
    slope = rate_slope(sinr)
    curvature = max(slope * (slope - 1 / (1 + sinr)), 0.0)  # -f''
    shares = qp.shares  # of its interference and noise
    for j in groups_in(ws, s):
        shares[j] = ws.interference[u, j] * ws.power[j] / ws.noise[u]
    shares[band] = ws.bandwidths[s] / ws.noise[u]
    # Only its subband's powers and bandwidth matter: the place after the last power stands for the bandwidth.
    for a in range(first, end + 1):
        i = a if a < end else band
        gradient = (i == k) - shares[i]  # of ln SINR
        qp.rows[u, i] = (i == band) + slope * gradient
        qp.curvature[i, i] += weight * slope * shares[i]
        for b in range(first, a + 1):
            j = b if b < end else band
            qp.curvature[i, j] += weight * (
                curvature * gradient * ((j == k) - shares[j]) - slope * shares[i] * shares[j]
            )
    qp.rows[u, qp.variables - 1] = ws.sending_s / spare_s
    log_rate = math.log(ws.bandwidths[s] * log1p(sinr))
    qp.lower[u], qp.upper[u] = math.log(ws.need_s[k] / spare_s) - log_rate, UNBOUNDED
    return log_rate


@kernel
def _guess_duals(ws: Workspace, qp: Program, budgets: int) -> None:
    """Set `duals` as if there were no interference and no minimum rates: a user's is its power over f'."""
    total = power_price = 0.0
    for row in span(0, qp.constraints):
        qp.duals[row] = 0.0
    for k in span(0, ws.groups):
        share = (ws.use[0, k] + ws.use[1, k]) * ws.power[k] / (ws.first_user[k + 1] - ws.first_user[k])
        for u in members(ws, k):
            qp.duals[u] = -share / rate_slope(ws.sinr[u])
            total, power_price = total - qp.duals[u], power_price + share
    for u in span(0, ws.users):
        qp.duals[u] /= total
    for budget in span(0, budgets):
        qp.duals[qp.constraints - 2 - budget] = power_price / total / budgets
    qp.duals[qp.constraints - 1] = 1 - power_price / total


def pose(spaces: np.ndarray, programs: np.ndarray, radius: float, trading: bool, warm: bool) -> None:
    """Fill the program for a step from the evaluated plan towards the goal, within the trust `radius`.

    If `trading`, two satellites share one budget, weighted by `log_price_ratio`. If `warm`, the program's
    duals hold the multipliers. Otherwise these are guessed, and OSQP starts from zero.
    """
    ws, qp = spaces[0], programs[0]
    budgets = 1 if trading else ws.satellites
    _clear(ws, qp, budgets, radius)
    if not warm:
        _guess_duals(ws, qp, budgets)
    ws.sending_s = 0.0
    for k in span(0, ws.groups):
        ws.sending_s = max(ws.sending_s, ws.need_s[k] / ws.rates[k] - ws.head_start_s[k])

    row = ws.users
    for k in span(0, ws.groups):
        for u in members(ws, k):
            weight = -qp.duals[u] - (qp.duals[row] if ws.min_rate[k] > 0 else 0.0)
            log_rate = _pose_user(ws, qp, k, u, ws.sending_s + ws.head_start_s[k], max(weight, 0.0))
            if ws.min_rate[k] > 0:
                for j in span(0, qp.variables - 1):
                    qp.rows[row, j] = qp.rows[u, j]
                qp.lower[row], qp.upper[row] = (
                    math.log(ws.min_rate[k]) + MIN_RATE_MARGIN - log_rate,
                    UNBOUNDED,
                )
                row += 1

    for budget in range(budgets):
        first = 1 / (1 + math.exp(-ws.log_price_ratio)) if budgets < ws.satellites else 1.0 - budget
        qp.lower[row], qp.upper[row] = -UNBOUNDED, 1.0
        for k in span(0, ws.groups):
            use = qp.rows[row, k] = (first * ws.use[0, k] + (1 - first) * ws.use[1, k]) * ws.power[k]
            qp.upper[row] -= use
            qp.curvature[k, k] += max(qp.duals[row], 0.0) * use
        row += 1
    qp.lower[row], qp.upper[row] = -UNBOUNDED, 0.0
    for s in range(ws.subbands):
        qp.rows[row, ws.groups + s] = ws.bandwidths[s]
        qp.curvature[ws.groups + s, ws.groups + s] += max(qp.duals[row], 0.0) * ws.bandwidths[s]
    if not warm:
        for row in range(qp.constraints + qp.variables):
            qp.duals[row] = 0.0
