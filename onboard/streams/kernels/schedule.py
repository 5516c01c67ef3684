"""Which streams are sent: one after another, each the one that adds the most weighted rate.

Eight candidates are tried at once, one in each lane. With G the streams' correlations and equal powers 1 / K:

    precoded:  SINR_k = snr_k / (K F_kk) - 1,  F = (G + diag(K / snr))^-1
    otherwise: SINR_k = 1 / (K / snr_k + the sum of G_kj^2 over the other streams of its colour)

A chosen stream's `burden` is its F_kk or that sum. A candidate's `coupling` is F g or g^2, for its
correlations g with the chosen ones, and its `residual` is the Schur complement or the sum.
"""

import numpy as np

from onboard.jit import inlined_kernel, kernel, span
from onboard.jit.lane_math import log1p_lanes
from onboard.jit.lanes import SINGLES, Lanes, filled, greater, lesser, load, store, where
from onboard.streams.kernels.records import GAP, PRECODED, Problem, Record


@inlined_kernel
def _axis_correlation(block: Record, axis: int, size: int, own: Record, lane: int) -> Lanes:
    """sin(size d) / (size sin d) for the difference d of two angles, from their sines and cosines."""
    sine, cosine = load(block.phases, axis, 0), load(block.phases, axis, 1)
    far_sine, far_cosine = load(block.phases, axis, 2), load(block.phases, axis, 3)
    below = sine * own.phases[axis, 1, lane] - cosine * own.phases[axis, 0, lane]
    above = far_sine * own.phases[axis, 3, lane] - far_cosine * own.phases[axis, 2, lane]
    return where(below * below > 1e-7, above / (below * size), 1)


@inlined_kernel
def _nats(sinr: Lanes, useful: Lanes, lowest: float) -> Lanes:
    return where(sinr > lowest, lesser(log1p_lanes(greater(sinr, 0) * (1 / GAP)), useful), 0)


@kernel
def _try_block(problem: Problem, block: Record, count: int) -> None:
    """Set each lane's `utility`: the weighted rate of all streams, if that candidate joined the `count`."""
    header, work, lowest = problem.header, problem.work, problem.thresholds[0]
    residual, snr, streams = load(block.residual), load(block.snr), count + 1.0
    precoded, usual = header.beamforming == PRECODED, header.usual_streams
    if precoded:  # the ridges are those of the usual number of streams, and the powers follow the true one
        residual = greater(residual, 1e-6)
        own = (snr * residual * (1 / usual) - 1) * (usual / streams)
    else:
        own = 1 / (streams / snr + residual)
    own_nats = _nats(own, load(block.useful), lowest)
    utility = load(block.weight) * own_nats
    for k in span(0, count):
        chosen, coupling = problem.candidates[work.candidate[k]], load(block.coupling, k)
        if precoded:
            burden = work.burden[k] + coupling * coupling / residual
            sinr = (work.chosen_snr[k] / usual / burden - 1) * (usual / streams)
        else:
            sinr = 1 / (streams / work.chosen_snr[k] + work.burden[k] + coupling)
        utility += _nats(sinr, filled(sinr, chosen.useful), lowest) * chosen.weight
    store(block.utility, where(load(block.weight) * own_nats > 0, utility, 0))


@kernel
def _join(problem: Problem, chosen: int, count: int, blocks: int) -> None:
    """Make this candidate stream number `count`, and bring every other up to date."""
    header, work = problem.header, problem.work
    own, lane = problem.blocks[chosen // np.uint64(SINGLES)], chosen % np.uint64(SINGLES)
    precoded, pivot = header.beamforming == PRECODED, max(own.residual[lane], 1e-6)
    for k in span(0, count):
        work.chosen_coupling[k] = coupling = own.coupling[k, lane]
        work.burden[k] += coupling * coupling / pivot if precoded else coupling
    work.candidate[count], work.chosen_snr[count], own.weight[lane] = chosen, own.snr[lane], 0
    work.burden[count] = 1 / pivot if precoded else own.residual[lane]
    for k in span(0, count if precoded else np.uint64(0)):
        other = problem.blocks[work.candidate[k] // SINGLES]
        correlations = _axis_correlation(other, 0, header.rows, own, lane)
        store(work.sums, 0, correlations * _axis_correlation(other, 1, header.columns, own, lane))
        work.chosen_gram[k] = work.sums[0, work.candidate[k] % SINGLES]
    for b in span(0, blocks):
        block = problem.blocks[b]
        correlation = _axis_correlation(block, 0, header.rows, own, lane)
        correlation *= _axis_correlation(block, 1, header.columns, own, lane)
        if precoded:
            for k in span(0, count):
                correlation -= load(block.coupling, k) * work.chosen_gram[k]
            coupling = correlation * (1 / pivot)
            for k in span(0, count):
                store(block.coupling, k, load(block.coupling, k) - coupling * work.chosen_coupling[k])
            store(block.residual, load(block.residual) - coupling * correlation)
        else:
            coupling = where(load(block.colour) == own.colour[lane], correlation * correlation, 0)
            store(block.residual, load(block.residual) + coupling)
        store(block.coupling, count, coupling)


@kernel
def schedule(problem: Problem) -> None:
    """Fill the work's `candidate` [streams], and the header's `streams`."""
    header = problem.header
    blocks, count, utility = -(-header.candidates // SINGLES), 0, 0.0
    for b in span(0, blocks):
        block = problem.blocks[b]
        ridge = header.usual_streams / load(block.snr)
        store(block.residual, 1 + ridge if header.beamforming == PRECODED else filled(ridge, 0))
    while count < header.most_streams:
        best = np.int64(-1)
        for b in span(0, blocks):
            _try_block(problem, problem.blocks[b], count)
            for lane in span(0, SINGLES):
                if problem.blocks[b].utility[lane] > utility:
                    best, utility = np.int64(b) * SINGLES + np.int64(lane), problem.blocks[b].utility[lane]
        if best < 0:
            break
        _join(problem, best, count, blocks)
        count += 1
    header.streams = count
