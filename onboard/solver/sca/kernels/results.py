"""The prepared plan, back in the solution's rows."""

import math

import numpy as np

from onboard.jit import span, times
from onboard.solver.packing import UNPROVEN
from onboard.solver.sca.kernels.beam import nats_per_bit
from onboard.solver.sca.kernels.memory import MEMORY, remember

INSIDE = 1 - 1e-12  # of each budget, so that rounding never passes it


def write_plan(
    spaces: np.ndarray,
    beams: np.ndarray,
    groups: np.ndarray,
    beam_results: np.ndarray,
    group_results: np.ndarray,
    precoders: np.ndarray,
    memory: np.ndarray,
    index: int,
    iterations: int,
    stop: int,
) -> None:
    """Write the loaded beam's plan in watts and hertz, and its memory. With no plan, the beam is silent."""
    ws, beam, result = spaces[0], beams[index], beam_results[index]
    first, end = beam["first_group"], beam["first_group"] + beam["groups"]
    for row in span(first, end):
        group_results[row]["bandwidth_hz"] = group_results[row]["rate_bps"] = 0.0
        for n in span(0, precoders.shape[1]):
            precoders[row, n] = 0j
        for u in span(groups[row]["first_user"], groups[row]["first_user"] + groups[row]["users"]):
            for place in span(0, MEMORY):
                memory[u, place] = 0.0
    sound = ws.groups > 0 and ws.best_sending_s < math.inf
    for k in span(0, ws.groups):
        sound &= ws.rates[k] / nats_per_bit(beam) + ws.power[k] < math.inf
    if sound:
        remember(ws, memory)
        band_hz = beam["bandwidth_hz"] * INSIDE
        for k in span(0, ws.groups):
            own = ws.group_row[k]
            group_results[own]["rate_bps"] = ws.rates[k] * INSIDE / nats_per_bit(beam)
            root = math.sqrt(ws.power[k] * INSIDE)
            for n in span(0, ws.antennas):
                precoders[own, n] = times(ws.directions[k, n], root * ws.amplitude[n])
            for row in span(first, end):
                if groups[row]["subband"] == groups[own]["subband"]:
                    group_results[row]["bandwidth_hz"] = ws.bandwidths[ws.subband[k]] * band_hz

    radio_s, backhaul_s, outage = 0.0, 0.0, False
    for row in span(first, end):
        group, rate = groups[row], group_results[row]["rate_bps"]
        radio_s = max(radio_s, group["bits"] / rate + group["delay_s"] if rate > 0 else math.inf)
        backhaul_s = max(backhaul_s, group["backhaul_s"])
        outage |= rate == 0 or rate < group["min_rate_bps"]
    result["radio_latency_s"], result["latency_s"] = radio_s, max(radio_s, backhaul_s)
    result["bound_s"], result["scope"], result["log_price_ratio"] = (
        math.nan,
        UNPROVEN,
        ws.log_price_ratio if sound else 0.0,
    )
    result["outage"], result["iterations"], result["stop"] = outage, iterations, stop
