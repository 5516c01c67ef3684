"""The satellite's power, shared among its beams."""

import math

import numpy as np

from onboard.jit import kernel, span
from onboard.planner.kernels.state import State
from onboard.radio.rules import noise_with_leakage

ROUNDS = 2


@kernel
def _normalise(state: State, spots: np.ndarray) -> None:
    total = 1e-300
    for m in span(0, len(spots)):
        total += spots[m]["power_w"]
    for m in span(0, len(spots)):
        spots[m]["power_w"] *= state.power_w / total


@kernel
def share_power(state: State, spots: np.ndarray) -> None:
    """Set each spot's `power_w`: in proportion to its groups, as in the paper, or else by need.

    By need, the shares about maximise sum(sqrt(backlog_m) ln(1 + SINR_m)). There each beam's power is
    proportional to its weight times d ln(1 + SINR) / d ln power, which is found by iterating. A watt more for
    a beam is also a watt less of leakage into it, and that enters the derivative.
    """
    all_bits = 0.0
    for m in span(0, len(spots)):
        spots[m]["power_w"] = spots[m]["groups"]
        all_bits += spots[m]["bits"]
    _normalise(state, spots)
    for m in span(0, len(spots)):
        # A beam whose files are all but done still has minimum rates to meet.
        spots[m]["need"] = math.sqrt(
            max(spots[m]["bits"], all_bits * spots[m]["power_w"] / (4 * state.power_w))
        )
    for _ in range(ROUNDS if state.by_need else 0):
        for m in span(0, len(spots)):
            spot = spots[m]
            if spot["groups"]:
                noise_w = noise_with_leakage(state, spot["gain"], spot["power_w"]) * state.bandwidth_hz
                sinr = spot["power_w"] * spot["strength"] / noise_w
                leakage_factor = min(1 + state.leakage * spot["gain"] * spot["power_w"] / noise_w, 2.0)
                # The derivative is held above a half, so that a faint beam is not starved for being faint.
                spot["power_w"] = spot["need"] * leakage_factor * (1 + sinr) / (2 + sinr)
        _normalise(state, spots)
