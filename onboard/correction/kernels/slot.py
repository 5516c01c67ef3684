"""After the pilots: from the request's buffers to the plan's, in one call."""

import numpy as np

from onboard.correction.kernels.budgets import share_bandwidth, spend_power
from onboard.correction.kernels.directions import refresh_directions
from onboard.correction.kernels.powers import apply_level, measure_rates, set_sinr_targets, solve_powers
from onboard.correction.kernels.tables import Record, Tables
from onboard.correction.kernels.transfer import Asked, Planned, read_request, write_plan
from onboard.jit import inlined_kernel, span, view
from onboard.protocol.records import BEAM_PLAN, COMPLEX, GROUP_PLAN, IDLE, INDEX, REAL, REQUEST
from onboard.radio.rules import BAD_GAIN, MISFIT, check_numbers, check_request, is_gain

ROUNDS = 2  # of choosing who is held at its minimum rate, and which of its users is the weakest

_COMPLEX_BYTES, _REQUEST_BYTES, _REAL_BYTES = COMPLEX.itemsize, REQUEST.itemsize, REAL.itemsize


@inlined_kernel
def _settle_powers(tables: Tables, scratch: Record) -> None:
    """Measure the rates and share the bandwidth, solve for the powers ROUNDS times, and measure again."""
    header, blocks = tables.header, tables.blocks
    for round_ in range(ROUNDS + 2):
        for b in span(0, header.blocks):
            block, rows = blocks[b], tables.rows[blocks[b].first_row :]
            if round_ == 1:
                set_sinr_targets(block, rows)
            elif round_ > 1:
                apply_level(block, rows)
            if 0 < round_ <= ROUNDS:
                solve_powers(block, rows, scratch)
            else:
                measure_rates(block, rows, scratch, round_ == 0)
        for m in span(0, header.beams):
            if round_ == 0:
                share_bandwidth(tables, tables.beams[m])
            elif round_ <= ROUNDS:
                spend_power(tables, tables.beams[m])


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
    user_group: bytes,
    group_plans: bytes,
    beam_plans: bytes,
    precoders: bytes,
    partner_precoders: bytes,
    partner_channels: bytes,
    channels: bytes,
    requests: bytes,
    gains: bytes,
    efficiency: float,
    feeder_delay_s: float,
    csi_error: float,
) -> int:
    """Correct the plan in the `Tables` for a request. Return the number of groups, or a negative fault.

    The five buffers from `user_group` on are filled, and are sized for every prepared group. The four after
    them are read. `Planned` and `Asked` give their shapes.
    """
    header, terminals = headers[0], len(users)
    own_bytes = terminals * np.int64(header.antennas) * _COMPLEX_BYTES
    if (
        len(channels) != own_bytes
        or len(partner_channels) != own_bytes * (header.satellites == 2)
        or len(requests) != terminals * _REQUEST_BYTES
        or len(gains) != len(beams) * _REAL_BYTES
    ):
        return MISFIT
    tables = Tables(header, beams, subbands, groups, users, blocks, rows)
    arrays = (
        view(partner_channels, COMPLEX),
        view(channels, COMPLEX),
        view(requests, REQUEST),
        view(gains, REAL),
    )
    asked = Asked(*arrays, partner_gains, uncached_bits, efficiency, feeder_delay_s, csi_error)
    parts = view(partner_precoders, COMPLEX), view(precoders, COMPLEX)
    planned = Planned(
        view(user_group, INDEX), view(group_plans, GROUP_PLAN), view(beam_plans, BEAM_PLAN), *parts
    )
    fault = check_numbers(efficiency, feeder_delay_s, csi_error)
    for u in span(0, terminals):
        planned.user_group[u] = IDLE
        fault = fault or check_request(asked.requests[u], len(uncached_bits))
    for m in span(0, len(beams)):
        fault = fault or (0 if is_gain(asked.gains[m]) else BAD_GAIN)
    if fault:
        return fault

    read_request(tables, asked)
    for b in span(0, header.blocks):
        refresh_directions(header, blocks[b], rows[blocks[b].first_row :], scratch[0])
    _settle_powers(tables, scratch[0])
    return write_plan(tables, asked, planned)
