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
    tilt: float | None = None,
) -> Answer | None:
    """Given a `tilt`, the two satellites may trade power at that log price ratio."""
    program, groups = program_kernels(), len(beam.rows)
    with beam.rated(point.precoders, point.widths) as kernels:
        ws, qp = kernels.fields, program.fields
        ws.need_s[:groups], ws.floor[:groups] = goal.need_s, goal.floor
        ws.head_start_s[:groups], ws.tilt[...] = goal.delay_s.max() - goal.delay_s, tilt or 0.0
        if duals is not None:
            qp.duals[: len(duals)] = duals
        program.pose(radius, tilt is not None, duals is not None)
        if not solve_qp(PRECISE):
            return None
        return Answer(qp.step[: qp.variables].copy(), qp.duals[: qp.constraints + qp.variables].copy())


def moved(beam: ScaledBeam, point: Point, step: np.ndarray) -> Point:
    groups = len(beam.rows)
    return beam.point(
        point.precoders * np.exp(step[:groups, None] / 2), point.widths * np.exp(step[groups:-1])
    )
