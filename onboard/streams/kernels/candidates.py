"""The streams that could be sent: terminals that want the same file and lie in one beam share one."""

import math

import numpy as np

from onboard.jit import kernel, span
from onboard.jit.lanes import SINGLES
from onboard.protocol.records import IDLE
from onboard.streams.kernels.records import FOUR_COLOUR, GAP, MOST_MEMBERS, Problem, Record

_ONE_BEAM = 0.6  # the least correlation of a member with the others' mean direction
_HALF_POWER = 0.443  # in u, from a beam's centre, over the array's size in wavelengths
_USUAL_BITS_PER_SYMBOL = 2.0
_URGENCY = 5.0  # gives a terminal in a crowd a turn within about a second


@kernel
def _dirichlet(size: int, angle: float) -> float:
    """sin(size angle) / (size sin(angle)): the correlation of two steering vectors along one axis."""
    sine = math.sin(angle)
    return math.sin(size * angle) / (size * sine) if abs(sine) > 1e-9 else 1.0


@kernel
def _correlation(header: Record, du: float, dv: float) -> float:
    step = math.pi * header.spacing
    return _dirichlet(header.rows, step * du) * _dirichlet(header.columns, step * dv)


@kernel
def _nearest_cell(header: Record, u: float, v: float) -> tuple[float, float, int]:
    """The centre and the colour of a fixed beam, on TR 38.821's hexagonal grid."""
    pitch = math.sqrt(3) * _HALF_POWER / header.spacing
    pitch_u, pitch_v = pitch / header.rows, pitch / header.columns * math.sqrt(3) / 2
    best_u = best_v = 0.0
    least, colour = math.inf, 0
    for row in range(math.floor(v / pitch_v), math.floor(v / pitch_v) + 2):
        place = math.floor(u / pitch_u - row / 2 + 0.5)
        cell_u, cell_v = (place + row / 2) * pitch_u, row * pitch_v
        distance = ((u - cell_u) * header.rows) ** 2 + ((v - cell_v) * header.columns) ** 2
        if distance < least:
            least, best_u, best_v, colour = distance, cell_u, cell_v, place % 2 + 2 * (row % 2)
    return best_u, best_v, colour


@kernel
def _shares_beam(header: Record, candidate: Record, u: float, v: float) -> bool:
    du, dv = candidate.u - u, candidate.v - v
    if header.beamforming == FOUR_COLOUR:
        return du == 0 and dv == 0
    near = max(abs(du) * header.rows, abs(dv) * header.columns) * header.spacing < 1
    return near and _correlation(header, du, dv) > _ONE_BEAM


@kernel
def _gather(problem: Problem, requests: np.ndarray, first_of_file: np.ndarray) -> float:
    """Fill the candidates' members and directions. Return the bits that are still to be sent."""
    header, terminals, candidates = problem.header, problem.terminals, problem.candidates
    count, backlog_bits = 0, 0.0
    for t in span(0, len(terminals)):
        terminal, file = terminals[t], requests[t]["file"]
        if file == IDLE or not (terminal.snr > 0 and requests[t]["remaining_bits"] > 0):
            continue
        backlog_bits += requests[t]["remaining_bits"]
        u, v, colour = terminal.u, terminal.v, 0
        if header.beamforming == FOUR_COLOUR:
            u, v, colour = _nearest_cell(header, u, v)
        c = first_of_file[file]
        while c != IDLE and not (
            candidates[c].members < MOST_MEMBERS and _shares_beam(header, candidates[c], u, v)
        ):
            c = candidates[c].next_of_file
        if c == IDLE:
            c, count = count, count + 1
            new = candidates[c]
            new.u, new.v, new.colour, new.file, new.members = u, v, colour, file, 0
            new.first_member, new.next_of_file, first_of_file[file] = IDLE, first_of_file[file], c
        candidate = candidates[c]
        terminal.next_member, candidate.first_member = candidate.first_member, t
        candidate.members += 1
        candidate.u += (u - candidate.u) / candidate.members
        candidate.v += (v - candidate.v) / candidate.members
    for c in span(0, count):
        first_of_file[candidates[c].file] = IDLE
    header.candidates = count
    return backlog_bits


@kernel
def list_candidates(
    problem: Problem, requests: np.ndarray, uncached_bits: np.ndarray, first_of_file: np.ndarray
) -> None:
    """Fill the candidates and their blocks. `first_of_file` [files] is all IDLE before and after.

    weight = sum over the members of (the time to clear all requests + half of its wait
             + URGENCY times the time since its last stream)
    useful = the bits that are on board, where the rest of the file is still on the ground
    """
    header, backlog_bits = problem.header, _gather(problem, requests, first_of_file)
    bits_per_slot = _USUAL_BITS_PER_SYMBOL * header.symbols * header.most_streams
    backlog_s = header.slot_s * (1 + backlog_bits / bits_per_slot)
    top = math.log(1 + problem.thresholds[-1] / GAP)
    for c in span(0, -(-header.candidates // SINGLES) * SINGLES):
        block, lane = problem.blocks[c // np.uint64(SINGLES)], c % np.uint64(SINGLES)
        if c >= header.candidates:
            block.weight[lane], block.snr[lane] = 0, 1
            continue
        candidate, weight, ready_bits, snr = problem.candidates[c], 0.0, 0.0, math.inf
        t = candidate.first_member
        while t != IDLE:
            terminal, request = problem.terminals[t], requests[t]
            on_ground = uncached_bits[candidate.file] - header.backhaul_bps * (
                request["waited_s"] + header.slot_s
            )
            ready_bits = max(ready_bits, request["remaining_bits"] - on_ground if on_ground > 0 else math.inf)
            weight += (
                backlog_s + request["waited_s"] / 2 + _URGENCY * min(terminal.unserved_s, request["waited_s"])
            )
            du, dv = terminal.u - candidate.u, terminal.v - candidate.v
            gain = _correlation(header, du, dv) ** 2 if du or dv else 1.0
            snr, t = min(snr, terminal.snr * terminal.margin * gain), terminal.next_member
        candidate.weight = weight / backlog_s
        candidate.useful = min(ready_bits * math.log(2) / header.symbols, top)
        block.weight[lane], block.useful[lane] = min(candidate.weight, 1e9), candidate.useful
        block.snr[lane], block.colour[lane] = min(max(snr, 1e-9), 1e9), candidate.colour
        for axis in range(2):
            angle = math.pi * header.spacing * (candidate.v if axis else candidate.u)
            size = header.columns if axis else header.rows
            block.phases[axis, 0, lane], block.phases[axis, 1, lane] = math.sin(angle), math.cos(angle)
            block.phases[axis, 2, lane] = math.sin(size * angle)
            block.phases[axis, 3, lane] = math.cos(size * angle)
