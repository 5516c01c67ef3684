"""Between the messages' arrays and the lanes."""

import math
from typing import NamedTuple

import numpy as np

from onboard.correction.kernels.tables import NOBODY, USUAL_ANTENNAS, Record, Tables
from onboard.jit import abs2, inlined_kernel, kernel, span
from onboard.protocol.records import IDLE
from onboard.radio.rules import min_rate_bps, noise_with_leakage

_MIN_RATE_SCALE = 1 + 1e-4
_FAINTEST, _STRONGEST = 1e-12, 1e24  # the SNRs that single precision can plan for


class Asked(NamedTuple):
    partner_channels: np.ndarray  # [terminals * antennas], or empty
    channels: np.ndarray  # [terminals * antennas]
    requests: np.ndarray  # [terminals]
    gains: np.ndarray  # [beams]
    partner_gains: np.ndarray  # [beams]
    uncached_bits: np.ndarray  # [files]
    efficiency: float
    feeder_delay_s: float
    csi_error: float


class Planned(NamedTuple):
    user_group: np.ndarray  # [terminals]
    groups: np.ndarray  # [groups]
    beams: np.ndarray  # [beams]
    partner_precoders: np.ndarray  # [groups * antennas], or empty
    precoders: np.ndarray  # [groups * antennas]


@inlined_kernel
def _squared_length(channels: np.ndarray, at: int, antennas: int) -> float:
    size = 0.0
    for n in span(0, antennas):
        size += abs2(channels[at + n])
    return size


@inlined_kernel
def _put(
    out: np.ndarray, start: int, lane: int, channels: np.ndarray, at: int, count: int, weight: float
) -> None:
    for n in span(0, count):
        entry = channels[at + n]
        out[start + n, 0, lane], out[start + n, 1, lane] = entry.real * weight, entry.imag * weight


@inlined_kernel
def _read_channel(row: Record, lane: int, asked: Asked, at: int, antennas: int, snrs: tuple) -> bool:
    """Store the channel that begins at `at` in each satellite's array. Return False if it is unusable.

    Each satellite's entries are scaled by `snrs`, the root of its power over the noise. The row's `channel`
    is that h at unit length, and its `noise` is 1 / |h|^2.
    """
    joint = len(asked.partner_channels) > 0
    snr = _squared_length(asked.channels, at, antennas) * snrs[1] * snrs[1]
    if joint:
        snr += _squared_length(asked.partner_channels, at, antennas) * snrs[0] * snrs[0]
    if not _FAINTEST < snr < _STRONGEST:
        return False
    scale = 1 / math.sqrt(snr)
    row.noise[lane] = scale * scale
    _put(row.channel, antennas * joint, lane, asked.channels, at, antennas, scale * snrs[1])
    if joint:
        _put(row.channel, 0, lane, asked.partner_channels, at, antennas, scale * snrs[0])
    return True


@kernel
def _leave_out(row: Record, lane: int, antennas: int) -> None:
    row.owner[lane], row.noise[lane] = NOBODY, 0
    for n in span(0, antennas):
        row.channel[n, 0, lane] = row.channel[n, 1, lane] = 0


@inlined_kernel
def _read_group(tables: Tables, subband: Record, k: int, asked: Asked, antennas: int, snrs: tuple) -> None:
    """Read the channels of group k's members, and mark which of them are served.

    A group of one user switches to whatever file that user wants now. In a larger group, a member that wants
    another file is left out.
    """
    group, lane, in_use = tables.groups[k], subband.lane, False
    if group.end_user - group.first_user == 1:
        group.file = asked.requests[tables.users[group.first_user].terminal]["file"]
    for u in span(group.first_user, group.end_user):
        user = tables.users[u]
        row, request = tables.rows[user.row], asked.requests[user.terminal]
        user.served = served = (
            request["file"] == group.file != IDLE
            and request["remaining_bits"] > 0
            and _read_channel(row, lane, asked, user.terminal * antennas, antennas, snrs)
        )
        if served:
            row.owner[lane], in_use = k - subband.first_group, True
        else:
            _leave_out(row, lane, antennas * tables.header.satellites)
    row, group.in_use = tables.rows[group.row], in_use
    row.power[lane] = row.base_power[lane] = group.prepared_power if in_use else 0.0
    subband.in_use |= in_use
    subband.elastic |= in_use & group.elastic


@inlined_kernel
def _count_files(groups: np.ndarray, first: int, end: int) -> int:
    """The number of different files among the groups in use, of which two may now carry the same one."""
    files, seen = 0, 0
    for k in span(first, end):
        if groups[k].in_use:
            mark, new = 1 << (groups[k].file & 63), True
            for j in span(first, k if seen & mark else first):
                new &= groups[j].file != groups[k].file or not groups[j].in_use
            files, seen = files + new, seen | mark
    return files


@inlined_kernel
def _read_beam(tables: Tables, beam: Record, asked: Asked, antennas: int) -> None:
    """Read a beam's channels and requests, and set its lanes' `bandwidth`, `min_rate` and `error`."""
    header, gain = tables.header, asked.gains[beam.spot] + asked.partner_gains[beam.spot]
    scale = 1 / math.sqrt(noise_with_leakage(header, gain, beam.power_w) * header.bandwidth_hz)
    snrs = beam.amplitude[0] * scale, beam.amplitude[header.satellites - np.uint64(1)] * scale  # their roots
    for a in span(beam.first_subband, beam.end_subband):
        subband = tables.subbands[a]
        subband.in_use = subband.elastic = False
        for k in span(subband.first_group, subband.end_group):
            _read_group(tables, subband, k, asked, antennas, snrs)
    beam.min_rate_bps = min_rate_bps(
        header, max(_count_files(tables.groups, beam.first_group, beam.end_group), 1)
    )
    min_rate = min(
        beam.min_rate_bps * _MIN_RATE_SCALE * math.log(2) / (asked.efficiency * header.bandwidth_hz), 1e6
    )
    error = asked.csi_error * gain / header.satellites
    errors = min(error * snrs[0] * snrs[0], 1e12), min(error * snrs[1] * snrs[1], 1e12)
    for a in span(beam.first_subband, beam.end_subband):
        subband = tables.subbands[a]
        block, lane = tables.blocks[subband.block], subband.lane
        block.bandwidth[lane], block.min_rate[lane] = subband.prepared_bandwidth, min_rate
        block.error[0, lane], block.error[1, lane] = errors


@inlined_kernel
def read_request(tables: Tables, asked: Asked) -> None:
    for m in span(0, tables.header.beams):
        if tables.header.antennas == USUAL_ANTENNAS:
            _read_beam(tables, tables.beams[m], asked, USUAL_ANTENNAS)
        else:
            _read_beam(tables, tables.beams[m], asked, tables.header.antennas)


@inlined_kernel
def _get(
    out: np.ndarray, at: int, direction: np.ndarray, start: int, lane: int, count: int, weight: float
) -> None:
    for n in span(0, count):
        out[at + n] = complex(direction[start + n, 0, lane] * weight, direction[start + n, 1, lane] * weight)


@inlined_kernel
def _write_precoder(beam: Record, row: Record, lane: int, planned: Planned, k: int, antennas: int) -> None:
    """Write row k of each satellite's precoders, in sqrt(W): direction sqrt(power P)."""
    amplitude, at = math.sqrt(np.float64(row.power[lane])), k * antennas
    if len(planned.partner_precoders):
        _get(planned.partner_precoders, at, row.direction, 0, lane, antennas, amplitude * beam.amplitude[0])
        _get(planned.precoders, at, row.direction, antennas, lane, antennas, amplitude * beam.amplitude[1])
    else:
        _get(planned.precoders, at, row.direction, 0, lane, antennas, amplitude * beam.amplitude[0])


@inlined_kernel
def _serve_members(
    tables: Tables, group: Record, asked: Asked, planned: Planned, k: int, rate_bps: float
) -> float:
    """Put the group's served members in row `k` of the plan, and return their greatest latency.

    That is max(remaining_bits / rate + waited + propagation), or the backhaul's time if that is longer.
    """
    fetched_bits = asked.uncached_bits[np.uint64(group.file)]
    latency_s = fetched_bits / tables.header.backhaul_bps + asked.feeder_delay_s if fetched_bits > 0 else 0.0
    for u in span(group.first_user, group.end_user):
        user = tables.users[u]
        if user.served:
            request, planned.user_group[user.terminal] = asked.requests[user.terminal], k
            waits_s = request["waited_s"] + request["propagation_s"]
            latency_s = max(latency_s, request["remaining_bits"] / rate_bps + waits_s)
    return latency_s


@inlined_kernel
def write_plan(tables: Tables, asked: Asked, planned: Planned) -> int:
    """Fill `planned`, and return the number of groups still in use. Idle beams' rows are left as they are."""
    header, group_row, subband_row = tables.header, 0, 0
    bits_per_nat = asked.efficiency * header.bandwidth_hz / math.log(2)
    for m in span(0, header.beams):
        beam, latency_s, outage = tables.beams[m], 0.0, False
        for a in span(beam.first_subband, beam.end_subband):
            subband = tables.subbands[a]
            for k in span(subband.first_group, subband.end_group):
                group = tables.groups[k]
                if not group.in_use:
                    continue
                row, lane, plan = tables.rows[group.row], subband.lane, planned.groups[np.uint64(group_row)]
                rate_bps = row.rate[lane] * bits_per_nat
                plan["beam"], plan["subband"], plan["file"] = beam.spot, subband_row, group.file
                plan["bandwidth_hz"] = subband.bandwidth * header.bandwidth_hz
                plan["min_rate_bps"], plan["rate_bps"] = beam.min_rate_bps, rate_bps
                if header.antennas == USUAL_ANTENNAS:
                    _write_precoder(beam, row, lane, planned, group_row, USUAL_ANTENNAS)
                else:
                    _write_precoder(beam, row, lane, planned, group_row, header.antennas)
                latency_s = max(latency_s, _serve_members(tables, group, asked, planned, group_row, rate_bps))
                outage |= rate_bps < beam.min_rate_bps or rate_bps == 0
                group_row += 1
            subband_row += subband.in_use
        summary = planned.beams[beam.spot]
        summary["power_w"], summary["latency_s"] = beam.power_w, latency_s
        summary["outage"], summary["iterations"] = outage, beam.iterations
    return group_row
