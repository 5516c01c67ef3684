import numpy as np
import pytest

from onboard.jit import compile_entry
from onboard.jit.lane_math import expm1_lanes, log1p_lanes
from onboard.jit.lanes import (
    DOUBLES,
    SINGLES,
    as_complex,
    conjugate,
    filled,
    greater,
    in_any_lane,
    lesser,
    load,
    root,
    squared,
    store,
    where,
)

PRECISIONS = pytest.mark.parametrize(("dtype", "lanes"), [("f4", SINGLES), ("f8", DOUBLES)])


def arithmetic(given, out):
    a, b = load(given, 0), load(given, 1)
    total = filled(a, 0.5)
    total += a * conjugate(b) - 2 * a / root(squared(b))
    store(out, 0, total)
    store(out, 1, where((a.real > 0) & ~(b.imag <= 0) | (a.imag == 7), -a, 3))
    store(out, 2, as_complex(greater(a.real, b.real), lesser(a.imag, 0.25)))
    store(out, 3, 1 - b.real)
    return in_any_lane(a.real > 0), in_any_lane(a.real > 99)


def log_and_back(values, logs, again):
    for row in range(len(values)):
        store(logs, row, log1p_lanes(load(values, row)))
        store(again, row, expm1_lanes(load(logs, row)))


@PRECISIONS
def test_compiled_vectors_give_what_numpy_gives(dtype, lanes):
    given = np.random.default_rng(1).standard_normal((2, 2, lanes)).astype(dtype)
    given[1, 0, 0] = np.nan
    compiled, interpreted = np.zeros((2, 4, 2, lanes), dtype)
    assert compile_entry(arithmetic, given, compiled)(given, compiled) == (True, False)
    with np.errstate(invalid="ignore"):
        assert arithmetic(given, interpreted) == (True, False)
    np.testing.assert_allclose(compiled, interpreted, rtol=100 * np.finfo(dtype).eps)
    a, b = given[:, 0, 1] + 1j * given[:, 1, 1]
    assert complex(*compiled[0, :, 1]) == pytest.approx(0.5 + a * b.conjugate() - 2 * a / abs(b), rel=1e-5)


@PRECISIONS
def test_the_logarithm_and_the_exponential_keep_single_precision_over_their_range(dtype, lanes):
    values = np.append(0, np.geomspace(1e-20, 1e30, 4095)).astype(dtype).reshape(-1, lanes)
    logs, again = np.zeros_like(values), np.zeros_like(values)
    compile_entry(log_and_back, values, logs, again)(values, logs, again)
    np.testing.assert_allclose(logs, np.log1p(values.astype(float)), rtol=5e-7)
    np.testing.assert_allclose(again, np.expm1(logs.astype(float)), rtol=5e-6)
