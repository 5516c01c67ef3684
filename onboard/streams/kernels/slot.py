"""One slot's streams, from the terminals' directions and requests to precoders and MODCODs."""

import math

import numpy as np

from onboard.jit import kernel, span, view
from onboard.protocol.records import IDLE, REQUEST
from onboard.radio.rules import check_request
from onboard.streams.kernels.candidates import list_candidates
from onboard.streams.kernels.elements import even_out, lay_out_elements, measure_gram, place_point
from onboard.streams.kernels.landing import choose_modcods, land
from onboard.streams.kernels.precoding import hold_flux, listen, load_powers, sinr_at, steer, zero_force
from onboard.streams.kernels.records import PRECODED, PROBE, Problem
from onboard.streams.kernels.schedule import schedule

_TAPER_ROUNDS = 4
_POWER_ROUNDS = 3
_LANDINGS = 2  # new powers move the taper, and so the SINRs, a little
_NEPERS_DB = 10 / math.log(10)


@kernel
def _place_streams(problem: Problem) -> None:
    """The points are the directions, and then the members that lie elsewhere."""
    header, work, streams = problem.header, problem.work, problem.header.streams
    lay_out_elements(header, work)
    points = streams
    for k in span(0, streams):
        candidate = problem.candidates[work.candidate[k]]
        place_point(header, work, k, candidate.u, candidate.v)
        work.colour[k], work.power[k], work.pointing[k] = candidate.colour, 1 / streams, 1.0
        work.ridge[k] = max(streams / work.chosen_snr[k], 1e-4)
        t = candidate.first_member
        first = problem.terminals[t]
        if candidate.members == 1 and first.u == candidate.u and first.v == candidate.v:
            work.first_point[k], work.end_point[k], work.terminal[k] = k, k + np.uint64(1), t
            continue
        work.first_point[k] = points
        while t != IDLE:
            place_point(header, work, points, problem.terminals[t].u, problem.terminals[t].v)
            work.terminal[points], t = t, problem.terminals[t].next_member
            points += 1
        work.end_point[k] = points
    header.points, header.level = points, 1.0


@kernel
def _allow_for_pointing(problem: Problem) -> None:
    """Measure how each stream's weakest SINR changes with the array's pointing, and leave a margin for it."""
    header, work, streams = problem.header, problem.work, np.uint64(problem.header.streams)
    probe = np.uint64(header.points)
    for k in span(0, streams):
        weakest = work.first_point[k]
        for point in range(weakest, work.end_point[k]):
            weakest = point if work.sinr[point] < work.sinr[weakest] else weakest
        terminal, steepness = problem.terminals[work.terminal[weakest]], 0.0
        for axis in range(2):
            ratio = 1.0
            for step in (PROBE, -PROBE):
                place_point(header, work, probe, terminal.u + step * (1 - axis), terminal.v + step * axis)
                measure_gram(work, streams, probe, probe + np.uint64(1))
                sinr = sinr_at(work, streams, probe, k, terminal.snr * header.level)
                ratio = ratio * sinr if step > 0 else ratio / sinr
            slope = math.log(ratio) / (2 * PROBE) if 0 < ratio < math.inf else 0.0
            work.slopes_db[k, axis], steepness = slope * _NEPERS_DB, steepness + slope * slope
        work.pointing[k] = math.exp(-header.pointing_margin * math.sqrt(steepness))


@kernel
def _follow_powers(problem: Problem) -> None:
    """Bring the taper, the level and the SINRs up to date with the precoders and the powers."""
    header, work = problem.header, problem.work
    if header.beamforming == PRECODED:  # steered beams load every element alike
        even_out(work, header.streams)
        measure_gram(work, header.streams, 0, header.points)
    hold_flux(header, work)
    listen(problem)


def plan_streams(
    headers: np.ndarray,
    terminals: np.ndarray,
    candidates: np.ndarray,
    blocks: np.ndarray,
    works: np.ndarray,
    thresholds: np.ndarray,
    uncached_bits: np.ndarray,
    first_of_file: np.ndarray,
    request_bytes: bytes,
    files: int,
) -> int:
    """Fill the work's rows for each stream. Return how many there are, or a negative fault."""
    header, work, requests = headers[0], works[0], view(request_bytes, REQUEST)
    for t in span(0, len(requests)):
        fault = check_request(requests[t], files)
        if fault < 0:
            return fault
    problem = Problem(header, terminals, candidates, blocks, work, thresholds)
    list_candidates(problem, requests, uncached_bits, first_of_file)
    schedule(problem)
    if header.streams == 0:
        return 0
    _place_streams(problem)
    steer(work, header.streams)
    measure_gram(work, header.streams, 0, header.points)
    for round_ in range(_TAPER_ROUNDS + _LANDINGS):
        if round_ < _TAPER_ROUNDS:
            if header.beamforming == PRECODED:
                zero_force(work, header.streams)
            listen(problem)
            load_powers(problem, _POWER_ROUNDS)
        else:
            land(problem)
        _follow_powers(problem)
        if round_ == _TAPER_ROUNDS - 1:
            _allow_for_pointing(problem)
            listen(problem)
    choose_modcods(problem)
    return header.streams
