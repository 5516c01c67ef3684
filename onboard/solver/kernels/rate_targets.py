"""The groups' target rates, as one increasing path in the inverse latency s = 1 / (latency - longest delay).

    r_k(s) = max(load_k s / (1 + head_start_k s),  min_rate_k min(1, s / ramp_end))

The first term makes every group finish at the same latency. The ramp continues the path below the minimum
rates, so an outage is a solution with s < ramp_end and needs no separate test for feasibility.
"""

import math

from onboard.jit import kernel
from onboard.solver.kernels.workspace import TINY, Workspace, all_groups


@kernel
def set_rates(ws: Workspace, inverse_latency: float) -> tuple[float, float]:
    """Set `rate` to r(s), `rate_slope` to dr / ds and `inverse_latency` to s.

    The minimum rates count times `min_rate_scale`. Return sum(rate_weight rate) and its derivative in s.
    """
    ramp = ws.min_rate_scale * min(1.0, inverse_latency / ws.ramp_end)
    ramp_slope = ws.min_rate_scale / ws.ramp_end if inverse_latency < ws.ramp_end else 0.0
    total = slope = 0.0
    for k in all_groups(ws):
        saturation = 1 / (1 + ws.head_start[k] * inverse_latency)
        on_time, held = ws.load[k] * inverse_latency * saturation, ws.min_rate[k] * ramp
        ws.rate[k] = max(on_time, held)
        ws.rate_slope[k] = (
            ws.load[k] * saturation * saturation if on_time >= held else ws.min_rate[k] * ramp_slope
        )
        total += ws.rate_weight[k] * ws.rate[k]
        slope += ws.rate_weight[k] * ws.rate_slope[k]
    ws.inverse_latency = inverse_latency
    return total, slope


@kernel
def find_inverse_latency(ws: Workspace, wanted: float) -> None:
    """Solve sum(rate_weight r(s)) = wanted for s, by Newton's method in a bracket, and set the rates."""
    low, high, inverse_latency = 0.0, math.inf, ws.inverse_latency
    for _ in range(80):
        total, slope = set_rates(ws, inverse_latency)
        if not abs(total - wanted) > 1e-8 * wanted:
            return
        if total < wanted:
            low = inverse_latency
        else:
            high = inverse_latency
        inverse_latency = min(inverse_latency + (wanted - total) / max(slope, TINY), 1e3 * inverse_latency)
        if not low < inverse_latency < high:
            inverse_latency = math.sqrt(low * high) if low > 0 else high * min(0.25, wanted / total)


@kernel
def target_latency(ws: Workspace) -> float:
    return 1 / ws.inverse_latency + ws.longest_delay


@kernel
def min_rates_in_reach(ws: Workspace) -> bool:
    return ws.min_rate_scale == 0 or ws.inverse_latency > 0.998 * ws.ramp_end
