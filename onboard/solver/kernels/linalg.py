"""Dense linear algebra on small matrices, where a call to LAPACK would cost more than its work.

A matrix is the leading [size, size] block of its array, or the diagonal block from `first` to `end`. A vector
is the matching entries. All are complex, except in `factor_real` and `solve_real`.
"""

import math

import numpy as np

from onboard.jit import abs2, kernel, real_dot, span, times
from onboard.solver.kernels.workspace import TINY


@kernel
def invert(m: np.ndarray, first: int, end: int) -> bool:
    """Invert a Hermitian block in place by Gauss-Jordan; False unless it is positive definite."""
    for p in span(first, end):
        pivot = m[p, p].real
        if not pivot > 0:
            return False
        scale = 1 / pivot
        m[p, p] = 1
        for j in span(first, end):
            m[p, j] = times(m[p, j], scale)
        for i in span(first, end):
            if i != p:
                factor = m[i, p]
                m[i, p] = 0
                for j in span(first, end):
                    m[i, j] -= factor * m[p, j]
    return True


@kernel
def combine(out: np.ndarray, a: np.ndarray, weight: float, b: np.ndarray, size: int) -> None:
    """out = a + weight b."""
    for i in span(0, size):
        for j in span(0, size):
            out[i, j] = a[i, j] + times(b[i, j], weight)


@kernel
def rescale(out: np.ndarray, weight: float, a: np.ndarray, size: int) -> None:
    """out = weight a."""
    for i in span(0, size):
        for j in span(0, size):
            out[i, j] = times(a[i, j], weight)


@kernel
def clear(out: np.ndarray, size: int) -> None:
    for i in span(0, size):
        for j in span(0, size):
            out[i, j] = 0


@kernel
def add_outer(out: np.ndarray, weight: float, x: np.ndarray, size: int) -> None:
    """out += weight x x^H."""
    for i in span(0, size):
        scaled = times(x[i], weight)
        for j in span(0, size):
            out[i, j] += scaled * x[j].conjugate()


@kernel
def multiply(out: np.ndarray, a: np.ndarray, b: np.ndarray, size: int) -> None:
    """out = a b."""
    for i in span(0, size):
        for j in span(0, size):
            entry = 0j
            for p in span(0, size):
                entry += a[i, p] * b[p, j]
            out[i, j] = entry


@kernel
def subtract_product(out: np.ndarray, a: np.ndarray, b: np.ndarray, size: int) -> None:
    """out -= the Hermitian part of a b."""
    for i in span(0, size):
        for j in span(0, size):
            entry = 0j
            for p in span(0, size):
                entry += a[i, p] * b[p, j]
            out[i, j] -= times(entry, 0.5)
            out[j, i] -= times(entry.conjugate(), 0.5)


@kernel
def apply(out: np.ndarray, m: np.ndarray, x: np.ndarray, size: int) -> None:
    """out = m x."""
    for i in span(0, size):
        entry = 0j
        for j in span(0, size):
            entry += m[i, j] * x[j]
        out[i] = entry


@kernel
def dot(x: np.ndarray, y: np.ndarray, size: int) -> complex:
    """x^H y."""
    total = 0j
    for i in span(0, size):
        total += x[i].conjugate() * y[i]
    return total


@kernel
def quadratic(m: np.ndarray, x: np.ndarray, size: int) -> float:
    """x^H m x, for a Hermitian m."""
    total = 0.0
    for i in span(0, size):
        total += m[i, i].real * abs2(x[i])
        for j in span(0, i):
            total += 2 * real_dot(x[i], m[i, j] * x[j])
    return total


@kernel
def inner(a: np.ndarray, b: np.ndarray, size: int) -> float:
    """trace(a b), for Hermitian matrices."""
    total = 0.0
    for i in span(0, size):
        for j in span(0, size):
            total += real_dot(a[i, j], b[i, j])
    return total


@kernel
def is_definite(m: np.ndarray, size: int) -> bool:
    """Whether m is positive definite. It is overwritten."""
    for p in span(0, size):
        if not m[p, p].real > 0:
            return False
        for i in span(p + 1, size):
            factor = times(m[i, p], 1 / m[p, p].real)
            for j in span(p + 1, i + 1):
                m[i, j] -= factor * m[j, p].conjugate()
    return True


@kernel
def _transform(m: np.ndarray, p: int, q: int, keep: float, share: complex, size: int) -> None:
    """Rotate rows p and q of m by [[keep, share], [-conj(share), keep]]."""
    for j in span(0, size):
        upper, lower = m[p, j], m[q, j]
        m[p, j] = times(upper, keep) + share * lower
        m[q, j] = times(lower, keep) - share.conjugate() * upper


@kernel
def eigen(m: np.ndarray, metric: np.ndarray, values: np.ndarray, vectors: np.ndarray, size: int) -> None:
    """Solve m v = value metric v, with v^H metric v = 1; the largest value comes first. Both are overwritten.

    Elimination turns the metric into the identity, and Jacobi rotations then make m diagonal. Each is
    applied to the rows of `vectors`, which hold conj(v) until the end.
    """
    clear(vectors, size)
    for p in span(0, size):
        vectors[p, p] = 1
    for p in span(0, size):
        scale = 1 / math.sqrt(max(metric[p, p].real, TINY))
        for j in span(0, size):
            vectors[p, j] = times(vectors[p, j], scale)
            m[p, j] = times(m[p, j], scale)
            m[j, p] = times(m[j, p], scale)
        for i in span(p + 1, size):
            factor = times(metric[i, p], scale)
            for j in span(0, size):
                metric[i, j] -= factor * times(metric[p, j], scale)
                vectors[i, j] -= factor * vectors[p, j]
                m[i, j] -= factor * m[p, j]
            for j in span(0, size):
                m[j, i] -= factor.conjugate() * m[j, p]
    _diagonalise(m, vectors, size)
    for p in span(0, size):
        values[p] = m[p, p].real
    for p in span(0, size):
        for q in span(p + 1, size):
            if values[q] > values[p]:
                values[p], values[q] = values[q], values[p]
                _transform(vectors, p, q, 0.0, 1 + 0j, size)
        for j in span(0, size):
            vectors[p, j] = vectors[p, j].conjugate()


@kernel
def _diagonalise(m: np.ndarray, vectors: np.ndarray, size: int) -> None:
    """Make the Hermitian m diagonal by cyclic Jacobi rotations, and apply each to the rows of `vectors`."""
    trace = 0.0
    for p in span(0, size):
        trace += abs(m[p, p].real)
    for _ in range(12):
        settled = True
        for p in span(0, size):
            for q in span(p + 1, size):
                off = m[p, q]
                if abs2(off) <= 1e-20 * trace * trace:
                    continue
                settled = False
                top, bottom = m[p, p].real, m[q, q].real
                half = (top - bottom) / 2
                ratio = 1 / (half + math.copysign(math.sqrt(half * half + abs2(off)), half))
                keep = 1 / math.sqrt(1 + abs2(off) * ratio * ratio)
                share = times(off, ratio * keep)
                _transform(m, p, q, keep, share, size)
                _transform(vectors, p, q, keep, share, size)
                for j in span(0, size):
                    m[j, p], m[j, q] = m[p, j].conjugate(), m[q, j].conjugate()
                m[p, p], m[q, q] = top + abs2(off) * ratio, bottom - abs2(off) * ratio
                m[p, q] = m[q, p] = 0
        if settled:
            return


@kernel
def factor_real(m: np.ndarray, first: int, end: int) -> None:
    """L D L^T of a real positive definite block, in its lower triangle, with 1 / D on the diagonal."""
    for i in span(first, end):
        pivot = m[i, i]
        for j in span(first, i):
            entry = m[i, j]
            for p in span(first, j):
                entry -= m[p, i] * m[j, p]
            m[j, i] = entry
            m[i, j] = entry * m[j, j]
            pivot -= entry * m[i, j]
        # Twin users make the matrix singular to working precision.
        m[i, i] = 1 / max(pivot, 1e-14 * m[i, i], TINY)


@kernel
def solve_real(m: np.ndarray, x: np.ndarray, first: int, end: int) -> None:
    """x = M^-1 x, where m holds the factors of M from `factor_real`."""
    for i in span(first, end):
        for j in span(first, i):
            x[i] -= m[i, j] * x[j]
    for i in span(first, end):
        x[i] *= m[i, i]
    for back in span(0, end - first):
        i = np.uint64(end - 1 - back)
        for j in span(first, i):
            x[j] -= m[i, j] * x[i]
