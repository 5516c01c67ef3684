"""The compiled surrogate program, posed and solved at a `Point`."""

from typing import NamedTuple

import numpy as np

from onboard.solver.osqp_sca.qp import PRECISE, program_kernels, solve_qp
from onboard.solver.sca.scaled import Goal, Point, ScaledBeam


class Answer(NamedTuple):
    step: np.ndarray  # in ln p [groups], ln b [subbands] and the log of the sending time
    duals: np.ndarray


def solve_surrogate(
    beam: ScaledBeam,
    goal: Goal,
    point: Point,
    duals: np.ndarray | None,
    radius: float,
    log_price_ratio: float | None = None,
) -> Answer | None:
    """Solve the quadratic program at `point`, starting from `duals` if given. None if OSQP fails.

    Given a `log_price_ratio`, the two satellites may trade power at those prices.
    """
    program, groups = program_kernels(), len(beam.rows)
    with beam.rated(point.precoders, point.bandwidths) as kernels:
        ws, qp = kernels.fields, program.fields
        ws.need_s[:groups], ws.min_rate[:groups] = goal.need_s, goal.min_rate
        ws.head_start_s[:groups], ws.log_price_ratio[...] = (
            goal.delay_s.max() - goal.delay_s,
            log_price_ratio or 0.0,
        )
        if duals is not None:
            qp.duals[: len(duals)] = duals
        program.pose(radius, log_price_ratio is not None, duals is not None)
        if not solve_qp(PRECISE):
            return None
        return Answer(qp.step[: qp.variables].copy(), qp.duals[: qp.constraints + qp.variables].copy())


def moved(beam: ScaledBeam, point: Point, step: np.ndarray) -> Point:
    """The plan after `step` [groups + subbands + 1], which is added to ln p and ln b."""
    groups = len(beam.rows)
    return beam.point(
        point.precoders * np.exp(step[:groups, None] / 2), point.bandwidths * np.exp(step[groups:-1])
    )
