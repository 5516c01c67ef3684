"""A quadratic program into OSQP's form and its answer back, with the checks that OSQP leaves out."""

import math

import numpy as np

from onboard.jit import kernel, span
from onboard.solver.sca.kernels.records import UNBOUNDED, Program

SLACK_WEIGHT = 0.1  # of a row with no multiplier: ADMM drags on every row, binding or not


@kernel
def _equilibrate(qp: Program) -> None:
    """Set `column_scale` = (curvature_jj + cost_j^2)^(-1/2), and `row_scale` for rows of unit length.

    OSQP's own scaling would depend on the last program that it solved.
    """
    for j in range(qp.variables):
        qp.column_scale[j] = 1 / math.sqrt(qp.curvature[j, j] + qp.cost[j] * qp.cost[j])
        qp.row_scale[qp.constraints + j] = SLACK_WEIGHT / qp.column_scale[j]
    for row in span(0, qp.constraints):
        square = 0.0
        for j in span(0, qp.variables):
            entry = qp.rows[row, j] * qp.column_scale[j]
            square += entry * entry
        qp.row_scale[row] = (1.0 if qp.duals[row] != 0 else SLACK_WEIGHT) / math.sqrt(square)


def pack_program(programs: np.ndarray, equilibrate: bool) -> bool:
    """Fill `P`, `q`, `A`, `l`, `u` and `y`. Return whether all are finite, with no limits crossed."""
    qp = programs[0]
    if equilibrate:
        _equilibrate(qp)
    total, ordered, in_p, in_a = 0.0, True, 0, 0
    for row in span(0, qp.constraints + qp.variables):
        scale = qp.row_scale[row] = qp.row_scale[row] if equilibrate else 1.0
        lower, upper = qp.lower[row], qp.upper[row]
        qp.l[row] = -UNBOUNDED if lower <= -UNBOUNDED else lower * scale
        qp.u[row] = UNBOUNDED if upper >= UNBOUNDED else upper * scale
        qp.y[row] = qp.duals[row] / scale
        ordered &= qp.l[row] <= qp.u[row]
        total += abs(qp.l[row]) + abs(qp.u[row]) + abs(qp.y[row])
    for j in range(qp.variables):
        scale = qp.column_scale[j] = qp.column_scale[j] if equilibrate else 1.0
        qp.q[j] = qp.cost[j] * scale
        total += abs(qp.q[j])
        for i in span(0, j + 1):
            qp.P[in_p] = qp.curvature[j, i] * qp.column_scale[i] * scale
            total, in_p = total + abs(qp.P[in_p]), in_p + 1
        for row in span(0, qp.constraints):
            qp.A[in_a] = qp.rows[row, j] * qp.row_scale[row] * scale
            total, in_a = total + abs(qp.A[in_a]), in_a + 1
        qp.A[in_a] = qp.row_scale[qp.constraints + j] * scale
        total, in_a = total + abs(qp.A[in_a]), in_a + 1
    return ordered and total < math.inf


def unpack_answer(programs: np.ndarray, x: np.ndarray, y: np.ndarray) -> float:
    """Set `step` and `duals` from OSQP's x [variables] and y [constraints + variables].

    Return the worst violation of a scaled row, or infinity for a NaN.
    """
    qp, worst = programs[0], 0.0
    for j in span(0, qp.variables):
        qp.step[j] = x[j] * qp.column_scale[j]
    for row in range(qp.constraints + qp.variables):
        qp.duals[row] = y[row] * qp.row_scale[row]
        if row < qp.constraints:
            value = 0.0
            for j in span(0, qp.variables):
                value += qp.rows[row, j] * qp.step[j]
        else:
            value = qp.step[row - qp.constraints]
        if not abs(value) + abs(y[row]) < math.inf:
            return math.inf
        value *= qp.row_scale[row]
        worst = max(worst, qp.l[row] - value, value - qp.u[row])
    return worst
