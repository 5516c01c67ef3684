"""What a plan really gives, in plain NumPy and independent of any solver."""

import numpy as np

from onboard.radio.rates import group_rates_bps
from onboard.solver.packing import Packed, Solution

MIN_RATE_SLACK = 1e-7  # a rate this close below its minimum meets it, to allow for rounding


def group_rows(beam: np.void) -> slice:
    """A beam's rows of `Packed.groups`."""
    return slice(beam["first_group"], beam["first_group"] + beam["groups"])


def true_rates_bps(packed: Packed, solution: Solution) -> np.ndarray:
    """Each group's rate [groups] by `group_rates_bps`, whose noise here is `N_0 b + e sum_j |w_j|^2`.

    `j` runs over the subband's groups, and `e` is the CSI error variance.
    """
    beam, subband = _places(packed)
    beams, bandwidth_hz = packed.beams[beam], solution.groups["bandwidth_hz"]
    subband_w = np.bincount(subband, (np.abs(solution.precoders) ** 2).sum(axis=1))[subband]
    noise_w = beams["noise_w_per_hz"] * bandwidth_hz + beams["csi_error_variance"] * subband_w
    own = np.arange(len(beam)).repeat(packed.groups["users"])
    return group_rates_bps(
        packed.channels, own, subband, solution.precoders, bandwidth_hz, noise_w, beams["efficiency"]
    )


def score(packed: Packed, solution: Solution) -> Solution:
    """A copy of `solution` whose rates, latencies and outages follow from its precoders and bandwidths."""
    beams, groups = solution.beams.copy(), solution.groups.copy()
    rates = groups["rate_bps"] = true_rates_bps(packed, solution)
    demand, starts = packed.groups, packed.beams["first_group"]
    with np.errstate(divide="ignore", over="ignore"):
        beams["radio_latency_s"] = np.maximum.reduceat(demand["bits"] / rates + demand["delay_s"], starts)
    backhaul_s = np.maximum.reduceat(demand["backhaul_s"], starts)
    beams["latency_s"] = np.maximum(beams["radio_latency_s"], backhaul_s)
    served = (rates > 0) & (rates >= demand["min_rate_bps"] * (1 - MIN_RATE_SLACK))
    beams["outage"] = ~np.logical_and.reduceat(served, starts)
    return solution._replace(beams=beams, groups=groups)


def budget_use(packed: Packed, solution: Solution) -> np.ndarray:
    """Each beam's largest use of a budget, of bandwidth or of one satellite's power; 1 is all. [beams]"""
    beams, (beam, subband) = packed.beams, _places(packed)
    used_hz = np.bincount(beam, solution.groups["bandwidth_hz"] / np.bincount(subband)[subband])
    antenna_w = np.add.reduceat(np.abs(solution.precoders) ** 2, beams["first_group"])
    of_second = np.arange(antenna_w.shape[1]) >= (beams["antennas"] // beams["satellites"])[:, None]
    used_w = np.column_stack([(antenna_w * each).sum(axis=1) for each in (~of_second, of_second)])
    power = used_w / np.maximum(beams["power_w"], 1e-300)
    return np.maximum(used_hz / beams["bandwidth_hz"], power.max(axis=1))


def _places(packed: Packed) -> tuple[np.ndarray, np.ndarray]:
    """Each group's beam, and a label that only the groups of its subband share. Both are [groups]."""
    beam = np.arange(len(packed.beams)).repeat(packed.beams["groups"])
    return beam, packed.beams["first_group"][beam] + packed.groups["subband"]
