"""After the pilots: from the request's arrays to the plan's, in one call."""

import math

import numpy as np

from onboard.correction.kernels.budgets import share_bandwidth, spend_power
from onboard.correction.kernels.directions import refresh_directions
from onboard.correction.kernels.powers import (
    aim_at_floors,
    apply_level,
    measure_rates,
    measure_stretch,
    solve_powers,
)
from onboard.correction.kernels.tables import NOBODY, Record, Tables
from onboard.jit import abs2, kernel, span, view
from onboard.links.records import COMPLEX, IDLE, REAL, REQUEST
from onboard.links.rules import BAD_GAIN, check_request, is_gain, min_rate_bps, noise_with_leakage

ROUNDS = 2  # of choosing who is held at its minimum rate, and which of its users is the weakest
_FLOOR_AIM = 1 + 1e-4
_FAINTEST, _STRONGEST = 1e-12, 1e24  # the SNRs that single precision can plan for


@kernel
def _take_channel(
    row: Record, lane: int, first: np.ndarray, last: np.ndarray, at: int, header: Record, snrs: tuple
) -> bool:
    """Store the channel that begins at `at` in each satellite's array. False if it is unusable."""
    antennas, joint = header.antennas, header.satellites == 2
    first_size = last_size = 0.0
    for n in span(at, at + antennas):
        first_size += abs2(first[n])
    for n in span(at, at + antennas * joint):
        last_size += abs2(last[n])
    snr = first_size * snrs[0] ** 2 + last_size * snrs[1] ** 2
    if not _FAINTEST < snr < _STRONGEST:
        return False
    scale = 1 / math.sqrt(snr)
    row.noise[lane], channel = scale * scale, row.channel
    weight = scale * snrs[0]
    for n in span(0, antennas):
        channel[n, 0, lane], channel[n, 1, lane] = first[at + n].real * weight, first[at + n].imag * weight
    weight = scale * snrs[1]
    for n in span(antennas, antennas * header.satellites):
        entry = last[at + n - antennas]
        channel[n, 0, lane], channel[n, 1, lane] = entry.real * weight, entry.imag * weight
    return True


@kernel
def _take_group(
    tables: Tables,
    subband: Record,
    k: int,
    first: np.ndarray,
    last: np.ndarray,
    requests: np.ndarray,
    snrs: tuple,
) -> None:
    """A lone user's group follows it to whatever file it wants. A member that wants another has to wait."""
    header, group, lane = tables.header, tables.groups[k], subband.lane
    if group.end_user - group.first_user == 1:
        group.file = requests[tables.users[group.first_user].terminal]["file"]
    group.in_use = False
    for u in span(group.first_user, group.end_user):
        user = tables.users[u]
        row, request = tables.rows[user.row], requests[user.terminal]
        user.served = (
            request["file"] == group.file != IDLE
            and request["remaining_bits"] > 0
            and _take_channel(row, lane, first, last, user.terminal * header.antennas, header, snrs)
        )
        row.owner[lane] = k - subband.first_group if user.served else NOBODY
        group.in_use |= user.served
        if not user.served:
            row.noise[lane] = 0
            for n in span(0, header.antennas * header.satellites):
                row.channel[n, 0, lane] = row.channel[n, 1, lane] = 0
    row = tables.rows[group.row]
    row.power[lane] = row.base_power[lane] = group.prepared_power * group.in_use
    subband.in_use |= group.in_use
    subband.elastic |= group.in_use & group.elastic


@kernel
def _count_files(groups: np.ndarray, first: int, end: int) -> int:
    """A new request may be for a file that another group carries. Both count as one."""
    files = 0
    for k in span(first, end):
        new = groups[k].in_use
        for j in span(first, k):
            new &= groups[j].file != groups[k].file or not groups[j].in_use
        files += new
    return files


@kernel
def _take_beam(
    tables: Tables,
    beam: Record,
    first: np.ndarray,
    last: np.ndarray,
    requests: np.ndarray,
    gain: float,
    efficiency: float,
    csi_error: float,
) -> None:
    header = tables.header
    per_noise_w = 1 / (noise_with_leakage(header, gain, beam.power_w) * header.bandwidth_hz)
    scale = math.sqrt(per_noise_w)
    snrs = beam.amplitude[0] * scale, beam.amplitude[1] * scale  # their roots, for a gain of 1
    for a in span(beam.first_subband, beam.end_subband):
        subband = tables.subbands[a]
        subband.in_use = subband.elastic = False
        for k in span(subband.first_group, subband.end_group):
            _take_group(tables, subband, k, first, last, requests, snrs)
    bounds = tables.subbands[beam.first_subband].first_group, tables.subbands[beam.end_subband - 1].end_group
    beam.floor_bps = min_rate_bps(header, max(_count_files(tables.groups, *bounds), 1))
    floor = beam.floor_bps * _FLOOR_AIM * math.log(2) / (efficiency * header.bandwidth_hz)
    error = csi_error * gain / header.satellites
    errors = min(error * snrs[0] ** 2, 1e12), min(error * snrs[1] ** 2, 1e12)
    for a in span(beam.first_subband, beam.end_subband):
        subband = tables.subbands[a]
        block, lane = tables.blocks[subband.block], subband.lane
        block.width[lane], block.floor[lane] = subband.prepared_width, min(floor, 1e6)
        block.error[0, lane], block.error[1, lane] = errors


@kernel
def _correct(tables: Tables, scratch: Record) -> None:
    header, blocks = tables.header, tables.blocks
    for b in span(0, header.blocks):
        block, rows = blocks[b], tables.rows[blocks[b].first_row :]
        refresh_directions(header, block, rows, scratch)
        measure_rates(block, rows, scratch)
        measure_stretch(block, rows)
    for m in span(0, header.beams):
        share_bandwidth(tables, tables.beams[m])
    for round_ in range(ROUNDS + 1):
        for b in span(0, header.blocks):
            block, rows = blocks[b], tables.rows[blocks[b].first_row :]
            if round_ == 0:
                aim_at_floors(block, rows)
            else:
                apply_level(block, rows)
            if round_ < ROUNDS:
                solve_powers(block, rows, scratch)
            else:
                measure_rates(block, rows, scratch)
        for m in span(0, header.beams if round_ < ROUNDS else np.uint64(0)):
            spend_power(tables, tables.beams[m])


@kernel
def _give_precoder(
    header: Record, beam: Record, row: Record, lane: int, precoders: np.ndarray, k: int
) -> None:
    amplitude = math.sqrt(np.float64(row.power[lane]))
    for i in span(0, header.satellites):
        weight, start = amplitude * beam.amplitude[i], i * header.antennas
        for n in span(0, header.antennas):
            real, imag = row.direction[start + n, 0, lane], row.direction[start + n, 1, lane]
            precoders[i, k, n] = complex(real * weight, imag * weight)


@kernel
def _serve_members(
    users: np.ndarray, group: Record, requests: np.ndarray, user_group: np.ndarray, k: int, rate_bps: float
) -> float:
    """Put them in row `k` of the plan. Return the latency of the slowest."""
    latency_s = 0.0
    for u in span(group.first_user, group.end_user):
        if users[u].served:
            request, user_group[users[u].terminal] = requests[users[u].terminal], k
            waits_s = request["waited_s"] + request["propagation_s"]
            latency_s = max(latency_s, request["remaining_bits"] / rate_bps + waits_s)
    return latency_s


def correct_slot(
    headers: np.ndarray,
    beams: np.ndarray,
    subbands: np.ndarray,
    groups: np.ndarray,
    users: np.ndarray,
    blocks: np.ndarray,
    rows: np.ndarray,
    scratch: np.ndarray,
    uncached_bits: np.ndarray,
    partner_gains: np.ndarray,
    user_group: np.ndarray,
    group_plans: np.ndarray,
    beam_plans: np.ndarray,
    precoders: np.ndarray,
    first_channels: bytes,
    last_channels: bytes,
    request_bytes: bytes,
    gain_bytes: bytes,
    efficiency: float,
    feeder_delay_s: float,
    csi_error: float,
) -> int:
    """Fill the plan, with `precoders` [satellites, groups, antennas]. Return its groups, or a fault."""
    header = headers[0]
    tables = Tables(header, beams, subbands, groups, users, blocks, rows)
    first, last = view(first_channels, COMPLEX), view(last_channels, COMPLEX)
    requests, gains = view(request_bytes, REQUEST), view(gain_bytes, REAL)
    for u in span(0, len(requests)):
        user_group[u] = IDLE
        fault = check_request(requests[u], len(uncached_bits))
        if fault < 0:
            return fault
    for m in span(0, len(gains)):
        if not is_gain(gains[m]):
            return BAD_GAIN
        planned = beam_plans[m]
        planned["power_w"] = planned["latency_s"] = 0.0
        planned["outage"] = planned["iterations"] = 0
    for m in span(0, header.beams):
        gain = gains[beams[m].spot] + partner_gains[beams[m].spot]
        _take_beam(tables, beams[m], first, last, requests, gain, efficiency, csi_error)

    _correct(tables, scratch[0])

    group_row = subband_row = 0
    bits_per_nat = efficiency * header.bandwidth_hz / math.log(2)
    for m in span(0, header.beams):
        beam, planned_beam = beams[m], beam_plans[beams[m].spot]
        planned_beam["power_w"], planned_beam["iterations"] = beam.power_w, beam.iterations
        for a in span(beam.first_subband, beam.end_subband):
            subband = subbands[a]
            for k in span(subband.first_group, subband.end_group):
                group, planned = groups[k], group_plans[np.uint64(group_row)]
                if not group.in_use:
                    continue
                rate_bps = rows[group.row].rate[subband.lane] * bits_per_nat
                planned["beam"], planned["subband"], planned["file"] = beam.spot, subband_row, group.file
                planned["bandwidth_hz"] = subband.width * header.bandwidth_hz
                planned["min_rate_bps"], planned["rate_bps"] = beam.floor_bps, rate_bps
                _give_precoder(header, beam, rows[group.row], subband.lane, precoders, group_row)
                latency_s = _serve_members(users, group, requests, user_group, group_row, rate_bps)
                fetched_bits = uncached_bits[np.uint64(group.file)]
                if fetched_bits > 0:
                    latency_s = max(latency_s, fetched_bits / header.backhaul_bps + feeder_delay_s)
                planned_beam["latency_s"] = max(planned_beam["latency_s"], latency_s)
                planned_beam["outage"] |= rate_bps < beam.floor_bps or rate_bps == 0
                group_row += 1
            subband_row += subband.in_use
    return group_row
