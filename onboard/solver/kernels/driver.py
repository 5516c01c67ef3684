"""The solver's entry: every beam of a problem, in passes of rising effort when there is a deadline."""

import math

import numpy as np

from onboard.jit import kernel, span
from onboard.solver.kernels.allocation import rate_tolerance
from onboard.solver.kernels.certificate import certify_optimal, certify_zero_forcing
from onboard.solver.kernels.inseparable import mark_inseparable
from onboard.solver.kernels.optimal import MOST_STEPS, plan_optimal
from onboard.solver.kernels.price_ratio import start_price_ratio
from onboard.solver.kernels.transfer import clear_result, load_beam, publish, start_point
from onboard.solver.kernels.workspace import TINY, Workspace, all_subbands, out_of_time, user_bounds
from onboard.solver.kernels.zero_forcing import (
    allocate_nulls,
    plan_zero_forcing,
    start_nulls,
)
from onboard.solver.packing import CONVERGED, DEADLINE, ITERATION_LIMIT, UNPROVEN, Packed, Solution

OPTIMAL, ZF, ZF_DISTRIBUTED = range(3)  # as in choices.PRECODERS

# A pass's effort: one step, the converged relaxation, or that with its refinement.
ROUGH, RELAXED, REFINED = range(3)

FLIGHT_TOLERANCE_SCALE = 5.0
UNLIMITED = 2**62  # steps


@kernel
def _may_tie(ws: Workspace) -> bool:
    """Whether zero forcing can null every multicast user, and so may come within the cones' tolerance."""
    fits = ws.users > ws.groups
    for a in all_subbands(ws):
        first, end = user_bounds(ws, a)
        fits &= end - first <= ws.antennas
    return fits


@kernel
def _plan_beam(ws: Workspace, remembered: np.ndarray, precoder: int, effort: int, thorough: bool) -> int:
    """Plan with the minimum rates, and again without them if they cannot be met. Return why it stopped.

    `remembered` [packed users] is the warm start. The plan is left in the `best_` fields.
    """
    converged = near = False
    # A little above each minimum rate, so that a rate within the tolerance still meets it.
    for min_rate_scale in (1 + 2 * rate_tolerance(ws), 0.0):
        ws.min_rate_scale = min_rate_scale
        if precoder == OPTIMAL:
            start_point(ws, remembered, min_rate_scale > 0)
            ws.last_step = ws.iterations + ws.most_steps
            converged, near = plan_optimal(ws, 1 if effort == ROUGH else MOST_STEPS, effort == REFINED)
            ws.last_step = UNLIMITED
            # Zero forcing gets its turn wherever it could win, so the optimal plan never loses to it.
            doubtful = effort == REFINED and (not near or (thorough and _may_tie(ws)))
            if doubtful or ws.best_latency == math.inf:
                log_price_ratio = ws.log_price_ratio
                start_nulls(ws, False)
                allocate_nulls(ws, False, False)
                start_price_ratio(ws, log_price_ratio)
                ws.min_rate_scale = min_rate_scale
            if thorough and ws.best_served and not out_of_time(ws):
                certify_optimal(ws)
        else:
            distributed = precoder == ZF_DISTRIBUTED and ws.satellites == 2
            converged = near = plan_zero_forcing(ws, remembered, distributed)
            if thorough and ws.best_served:
                certify_zero_forcing(ws)
        if ws.best_served or ws.min_rate_scale == 0 or ws.ramp_end == TINY or out_of_time(ws):
            break
    if converged and near and (ws.best_served or ws.min_rate_scale == 0):
        return CONVERGED
    if effort != REFINED or out_of_time(ws):
        return DEADLINE
    return CONVERGED if converged else ITERATION_LIMIT


@kernel
def _solve_beam(ws: Workspace, remembered: np.ndarray, precoder: int, effort: int, thorough: bool) -> int:
    """Plan the loaded beam, and return why it stopped.

    Where exact nulls serve a subband badly, it is planned again regularised, and the better plan is kept.
    """
    stop = _plan_beam(ws, remembered, precoder, effort, thorough)
    outage = ws.min_rate_scale == 0 and not ws.best_served
    if precoder != OPTIMAL and ws.regularise and mark_inseparable(ws, 1.0, outage):
        served, latency = ws.best_served, ws.best_latency
        second_stop = _plan_beam(ws, remembered, precoder, effort, thorough)
        regularised = ws.best_served != served or ws.best_latency != latency
        if regularised:
            ws.scope = UNPROVEN  # the bound was on plans with nulls
        if second_stop == DEADLINE or (regularised and stop != DEADLINE):
            return second_stop
    return stop


def solve_beams(
    workspace: np.ndarray,
    beams: np.ndarray,
    groups: np.ndarray,
    channels: np.ndarray,
    beam_results: np.ndarray,
    group_results: np.ndarray,
    precoders: np.ndarray,
    multipliers: np.ndarray,
    count: int,
    precoder: int,
    deadline: float,
    thorough: bool,
    regularise: bool,
    most_steps: int,
) -> None:
    """Solve the first `count` beams. The arrays are those of `Packed` and then of `Solution`.

    `multipliers` and each result's `log_price_ratio` come in as the warm start. `thorough` adds certificates,
    and tightens the tolerances beyond what a slot's CSI could justify. `regularise` lets zero forcing give up
    the nulls between channels that are nearly parallel. `most_steps` ends each search for a beam's optimal
    precoder as a deadline would, but at the same point on every machine.
    """
    ws = workspace[0]
    ws.most_steps, ws.last_step = most_steps, UNLIMITED
    ws.tolerance_scale = 1.0 if thorough else FLIGHT_TOLERANCE_SCALE
    ws.regularise, ws.shortcuts = regularise, thorough or regularise
    problem = Packed(beams, groups, channels)
    plan = Solution(beam_results, group_results, precoders, multipliers)
    for index in span(0, count):
        clear_result(plan, index)
        beam_results[index]["stop"] = DEADLINE
    first_effort = ROUGH if deadline < math.inf else REFINED
    for effort in range(first_effort, REFINED + 1):
        for index in span(0, count):
            result = beam_results[index]
            ws.deadline = deadline
            if result["stop"] != DEADLINE or (effort != ROUGH and out_of_time(ws)):
                continue
            if effort == ROUGH:
                ws.deadline = 0.0  # each stage then does the least that gives a plan
            load_beam(ws, problem, index)
            ws.log_price_ratio = result["log_price_ratio"]
            result["stop"] = (
                _solve_beam(ws, multipliers, precoder, effort, thorough) if ws.groups else CONVERGED
            )
            publish(ws, problem, plan, index, effort == first_effort)
