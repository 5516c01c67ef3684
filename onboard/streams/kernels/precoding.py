"""The streams' precoders and powers, for the greatest weighted rate."""

import math

import numpy as np

from onboard.jit import kernel, span
from onboard.streams.kernels.records import GAP, Problem, Record

_HEADROOM = 1.05  # over the lowest MODCOD's threshold, for a stream that is held there


@kernel
def eliminate(system: np.ndarray, size: int, columns: int) -> bool:
    """Gauss-Jordan in place, with no pivoting. False if a pivot is not positive."""
    for p in span(0, size):
        if not system[p, p] > 1e-12:
            return False
        scale = 1 / system[p, p]
        for j in span(p + 1, columns):
            system[p, j] *= scale
        for k in span(0, size):
            factor = system[k, p] if k != p else 0.0
            for j in span(p + 1, columns):
                system[k, j] -= factor * system[p, j]
    return True


@kernel
def steer(work: Record, streams: int) -> None:
    for k in span(0, streams):
        for d in span(0, streams):
            work.precoders[k, d] = k == d


@kernel
def _inner(work: Record, streams: int, k: int, j: int) -> float:
    """Of two streams' weights over the elements."""
    total = 0.0
    for d in span(0, streams):
        part = 0.0
        for e in span(0, streams):
            part += work.power_gram[d, e] * work.precoders[j, e]
        total += part * work.precoders[k, d]
    return total


@kernel
def zero_force(work: Record, streams: int) -> None:
    """precoders = (gram + diag(ridge))^-1, with each row scaled to unit power under the taper."""
    for k in span(0, streams):
        for d in span(0, streams):
            work.system[k, d], work.system[k, streams + d] = work.gram[k, d], k == d
        work.system[k, k] += work.ridge[k]
    if not eliminate(work.system, streams, streams + streams):
        return
    for k in span(0, streams):
        for d in span(0, streams):
            work.precoders[k, d] = work.system[k, streams + d]
        scale = 1 / math.sqrt(_inner(work, streams, k, k))
        for d in span(0, streams):
            work.precoders[k, d] *= scale


@kernel
def hold_flux(header: Record, work: Record) -> None:
    """Set the `level`. No direction gets more than the largest eigenvalue of the streams' covariance."""
    streams, peak = np.uint64(header.streams), 1e-300
    for k in span(0, streams if header.peak_share < 1 else np.uint64(0)):
        bound = 0.0
        for j in span(0, streams):
            if work.colour[j] == work.colour[k]:
                bound += abs(_inner(work, streams, k, j)) * math.sqrt(work.power[k] * work.power[j])
        peak = max(peak, bound)
    header.level = min(header.peak_share / peak, 1.0)


@kernel
def sinr_at(work: Record, streams: int, point: int, k: int, snr: float) -> float:
    """Of stream k. What the point hears of each stream at unit power is left in `system`'s first row."""
    noise = 1.0
    for j in span(0, streams):
        response = 0.0
        for d in span(0, streams):
            response += work.gram[point, d] * work.precoders[j, d]
        work.system[0, j] = heard = snr * response * response if work.colour[j] == work.colour[k] else 0.0
        noise += heard * work.power[j] if j != k else 0.0
    return work.system[0, k] * work.power[k] / noise


@kernel
def listen(problem: Problem) -> None:
    """Set each member's `sinr`, and each stream's `heard`, `margin` and `least_sinr` by its weakest."""
    work, streams = problem.work, np.uint64(problem.header.streams)
    for k in span(0, streams):
        least = math.inf
        for point in span(work.first_point[k], work.end_point[k]):
            terminal = problem.terminals[work.terminal[point]]
            work.sinr[point] = sinr = sinr_at(work, streams, point, k, terminal.snr * problem.header.level)
            if not sinr * terminal.margin >= least:
                least, work.least_sinr[k] = sinr * terminal.margin, sinr
                work.margin[k] = terminal.margin * work.pointing[k]
                for j in span(0, streams):
                    work.heard[k, j] = work.system[0, j]


@kernel
def load_powers(problem: Problem, rounds: int) -> None:
    """Move the powers towards the greatest sum of weight ln(1 + SINR / GAP), and set the ridges to suit.

    With share = SINR / (GAP + SINR), interference to a stream costs price = weight share / (its interference
    and noise), and power costs the sum of the prices. Each stream then takes

        power = weight share / (that sum + the cost of its interference),

    but no more than its data needs, and no less than the lowest MODCOD does.
    """
    work, streams = problem.work, np.uint64(problem.header.streams)
    for _ in range(rounds):
        cost = 1e-300
        for k in span(0, streams):
            noise, candidate = 1.0, problem.candidates[work.candidate[k]]
            for j in span(0, streams):
                noise += work.heard[k, j] * work.power[j] if j != k else 0.0
            per_power = max(work.heard[k, k] * work.margin[k] / noise, 1e-9)
            sinr, enough = per_power * work.power[k], GAP * math.expm1(candidate.useful)
            work.trial_power[k] = worth = candidate.weight * sinr / (GAP + sinr)
            work.price[k] = worth / noise
            work.target[k] = min(_HEADROOM * problem.thresholds[0] / per_power, 2 / streams)
            work.ridge[k] = max(_HEADROOM * enough / per_power, work.target[k])  # for now, its most power
            cost += work.price[k]
        total = 1e-300
        for k in span(0, streams):
            harm = cost
            for j in span(0, streams):
                harm += work.price[j] * work.heard[j, k] if j != k else 0.0
            work.power[k] = min(max(work.trial_power[k] / harm, work.target[k]), work.ridge[k])
            total += work.power[k]
        for k in span(0, streams):
            work.power[k] /= total
            snr = work.chosen_snr[k] * problem.header.level / work.margin[k]
            work.ridge[k] = min(max(cost / (work.price[k] * snr), 1e-4), 1e4)
