"""Before the pilots: a solved problem is copied into the tables, and its subbands are assigned to lanes."""

import math

import numpy as np

from onboard.core.limits import MAX_BEAM_USERS
from onboard.correction.kernels.directions import inner
from onboard.correction.kernels.tables import NOBODY, Record, Tables
from onboard.jit import abs2, kernel, span
from onboard.jit.lanes import SINGLES, store
from onboard.protocol.records import IDLE
from onboard.solver.packing import Packed, Solution

_AT_MIN_RATE = 1.02  # a rate prepared up to this multiple of its minimum is taken to be that minimum
_OUT_OF_REACH = 0.5  # one prepared under this multiple was given up, and is not held
_SPARE_SHARE = 0.7  # of the power above the minimum rates, the most that one fade may take
_LEAST_RIDGE = 1e-4  # for single precision
_ZERO_FORCING_RIDGE = 0.01  # of the one that noise would justify


@kernel
def _list_beam(tables: Tables, problem: Packed, solution: Solution, plans: np.ndarray, m: int, a: int) -> int:
    """Fill the rows of beam m, its groups, and its subbands from row `a` on. Return where these end."""
    beam, posed, last = tables.beams[m], problem.beams[m], -1
    beam.spot, beam.iterations = plans[posed["first_group"]]["beam"], solution.beams[m]["iterations"]
    beam.power_w = posed["power_w"][posed["satellites"] - 1]
    beam.amplitude[0], beam.amplitude[1] = math.sqrt(posed["power_w"][0]), math.sqrt(posed["power_w"][1])
    beam.first_subband = beam.end_subband = a
    beam.first_group, beam.end_group = posed["first_group"], posed["first_group"] + posed["groups"]
    for k in span(beam.first_group, beam.end_group):
        group, given = tables.groups[k], problem.groups[k]
        if given["subband"] != last:
            last, subband = given["subband"], tables.subbands[beam.end_subband]
            bandwidth = solution.groups[k]["bandwidth_hz"] / posed["bandwidth_hz"]
            subband.beam, subband.first_group, subband.users = m, k, 0
            subband.prepared_bandwidth = bandwidth if 1e-9 < bandwidth < 2 else 1e-9
            beam.end_subband += 1
        subband = tables.subbands[beam.end_subband - 1]
        subband.end_group = k + 1
        subband.users += given["users"]
        group.first_user, group.end_user = given["first_user"], given["first_user"] + given["users"]
        group.file = plans[k]["file"]
    return beam.end_subband


@kernel
def _assign_lanes(tables: Tables, subbands: int) -> None:
    """Give each subband a `block` and a `lane`, largest first, so that a block's lanes do like work."""
    header, most, assigned, row = tables.header, 0, 0, 0
    for a in span(0, subbands):
        most = max(most, np.int64(tables.subbands[a].users))  # type: ignore[assignment]
    header.blocks = 0
    for users in range(min(most, MAX_BEAM_USERS), 0, -1):
        for a in span(0, subbands):
            subband = tables.subbands[a]
            if subband.users != users:
                continue
            subband.block, subband.lane = assigned // SINGLES, assigned % SINGLES
            block = tables.blocks[subband.block]
            if subband.lane == 0:
                block.first_row, block.users, block.groups = row, users, 0
                header.blocks += 1
                row += users
            block.groups = max(block.groups, subband.end_group - subband.first_group)
            assigned += 1


@kernel
def _clear_block(block: Record, rows: np.ndarray, antennas: int) -> None:
    for lanes in (block.bandwidth, block.bandwidth_factor, block.level, block.trim):
        store(lanes, 1)
    store(block.min_rate, 0)
    store(block.error, 0, 0)
    store(block.error, 1, 0)
    for i in span(0, block.users):
        row = rows[i]
        for lanes in (row.noise, row.base_power, row.power, row.elastic, row.guaranteed, row.most_power):
            store(lanes, 0)
        store(row.owner, NOBODY)
        store(row.ridge, 1)
        for n in span(0, antennas):
            store(row.channel, n, 0)
            store(row.predicted, n, 0)
            store(row.prepared_direction, n, 0)


@kernel
def _put_unit(
    out: np.ndarray, lane: int, vector: np.ndarray, header: Record, first: float, second: float
) -> float:
    """Store `vector` [antennas] at unit length in a lane of `out` [antennas, 2, lanes].

    The two satellites' entries are first weighted by `first` and `second`. Return the squared length that it
    then had, or 0 if it is unusable.
    """
    size = 0.0
    for n in span(0, len(vector)):
        size += abs2(vector[n]) * (first if n < header.antennas else second) ** 2
    if not 1e-200 < size < 1e200:
        return 0.0
    scale = 1 / math.sqrt(size)
    for n in span(0, len(vector)):
        weight = scale * (first if n < header.antennas else second)
        out[n, 0, lane], out[n, 1, lane] = vector[n].real * weight, vector[n].imag * weight
    return size


@kernel
def _fill_groups(tables: Tables, problem: Packed, solution: Solution, beam: Record) -> None:
    """Set each group's `prepared_direction`, `prepared_power`, `guaranteed`, `elastic` and `most_power`.

    most_power is 1.5 times its prepared power, plus a share of all the power of the beam's elastic groups.
    """
    fastest, spare = beam.first_group, 0.0
    for k in span(beam.first_group, beam.end_group):
        if solution.groups[k]["rate_bps"] > solution.groups[fastest]["rate_bps"]:
            fastest = k
    for a in span(beam.first_subband, beam.end_subband):
        subband = tables.subbands[a]
        for k in span(subband.first_group, subband.end_group):
            group, lane = tables.groups[k], subband.lane
            group.row = tables.blocks[subband.block].first_row + k - subband.first_group
            row, weights = tables.rows[group.row], (1 / beam.amplitude[0], 1 / max(beam.amplitude[1], 1e-300))
            power = _put_unit(row.prepared_direction, lane, solution.precoders[k], tables.header, *weights)
            rate, min_rate = solution.groups[k]["rate_bps"], problem.groups[k]["min_rate_bps"]
            guaranteed = power > 0 and min_rate > 0 and rate >= _OUT_OF_REACH * min_rate
            group.prepared_power = min(power, 2.0)
            group.elastic = k == fastest or not guaranteed or rate > _AT_MIN_RATE * min_rate
            row.elastic[lane], row.guaranteed[lane] = group.elastic, guaranteed
            spare += group.prepared_power * group.elastic
    for a in span(beam.first_subband, beam.end_subband):
        subband = tables.subbands[a]
        for k in span(subband.first_group, subband.end_group):
            group = tables.groups[k]
            tables.rows[group.row].most_power[subband.lane] = (
                1.5 * group.prepared_power + _SPARE_SHARE * spare
            )


@kernel
def _fill_users(tables: Tables, problem: Packed, subband: Record) -> None:
    """Set each user's `predicted` channel and its `ridge`.

    The ridge is the noise and CSI error that it hears, over |h|^2 times a group's mean power. Zero forcing
    takes a small part of that.
    """
    header, beam, posed = tables.header, tables.beams[subband.beam], problem.beams[subband.beam]
    power, first = 1e-30, tables.groups[subband.first_group].first_user
    for k in span(subband.first_group, subband.end_group):
        power += tables.groups[k].prepared_power
    noise_w = posed["noise_w_per_hz"] * posed["bandwidth_hz"] * subband.prepared_bandwidth
    noise_w += posed["csi_error_variance"] * beam.power_w * power
    noise_w *= (subband.end_group - subband.first_group) * (_ZERO_FORCING_RIDGE if header.zero_forcing else 1)
    for u in span(first, first + subband.users):
        user = tables.users[u]
        user.row = tables.blocks[subband.block].first_row + u - first
        row, channel = tables.rows[user.row], problem.channels[u]
        strength = _put_unit(
            row.predicted, subband.lane, channel, header, beam.amplitude[0], beam.amplitude[1]
        )
        row.ridge[subband.lane] = min(max(noise_w / (power * strength + 1e-300), _LEAST_RIDGE), 1e6)


def lay_out(
    headers: np.ndarray,
    beams: np.ndarray,
    subbands: np.ndarray,
    groups: np.ndarray,
    users: np.ndarray,
    blocks: np.ndarray,
    rows: np.ndarray,
    posed_beams: np.ndarray,
    posed_groups: np.ndarray,
    channels: np.ndarray,
    beam_results: np.ndarray,
    group_results: np.ndarray,
    precoders: np.ndarray,
    multipliers: np.ndarray,
    group_plans: np.ndarray,
    terminal_rows: np.ndarray,
    count: int,
) -> int:
    """Fill the `Tables` from the first `count` beams of a `Packed` problem and its `Solution`.

    `terminal_rows` [terminals] gives each terminal's row of `channels`, or IDLE. Return the number of groups.
    """
    header = headers[0]
    tables = Tables(header, beams, subbands, groups, users, blocks, rows)
    problem = Packed(posed_beams, posed_groups, channels)
    solution = Solution(beam_results, group_results, precoders, multipliers)
    antennas, listed = header.antennas * header.satellites, np.uint64(0)
    header.beams = count
    for terminal in span(0, len(terminal_rows)):
        if terminal_rows[terminal] != IDLE:
            users[terminal_rows[terminal]].terminal = terminal
    for m in span(0, count):
        listed = _list_beam(tables, problem, solution, group_plans, m, listed)
    _assign_lanes(tables, listed)
    for b in span(0, header.blocks):
        _clear_block(blocks[b], rows[blocks[b].first_row :], antennas)
    for m in span(0, count):
        _fill_groups(tables, problem, solution, beams[m])
    for a in span(0, listed):
        _fill_users(tables, problem, subbands[a])
    for b in span(0, header.blocks):
        block, own = blocks[b], rows[blocks[b].first_row :]
        for u in span(0, block.users):
            for k in span(0, block.groups):
                store(own[u].response, k, inner(own[u].predicted, own[k].prepared_direction, antennas))
    return np.int64(subbands[listed - 1].end_group) if listed else 0  # type: ignore[return-value]
