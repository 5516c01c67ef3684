"""Logarithms and exponentials on vectors, to single precision. Neither AVX2 nor NEON has them."""

import math

from onboard.jit.lanes import (
    Lanes,
    binary_exponent,
    greater,
    lesser,
    nearest_whole,
    power_of_two,
    where,
)
from onboard.jit.linking import kernel

_LN_2 = math.log(2)


@kernel
def log1p_lanes(x: Lanes) -> Lanes:
    """ln(1 + x), for x from 0 to 1e37: n ln 2 + 2 atanh((m - 1) / (m + 1)), where 1 + x = m 2^n."""
    n = binary_exponent((1 + x) * math.sqrt(2))
    excess = where(n > 0, (1 + x) * power_of_two(-n) - 1, x)  # m - 1, which keeps a small x's digits
    s = excess / (2 + excess)
    t = s * s
    return n * _LN_2 + s * (2 + t * (2 / 3 + t * (2 / 5 + t * (2 / 7))))


@kernel
def expm1_lanes(x: Lanes) -> Lanes:
    """exp(x) - 1, with x held between 0 and 80: 2^n exp(r) - 1, where x = n ln 2 + r."""
    x = lesser(greater(x, 0), 80)
    n = nearest_whole(x * (1 / _LN_2))
    r = x - n * _LN_2
    rise = r * (1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120 + r * (1 / 720))))))
    return where(n > 0, power_of_two(n) * (1 + rise) - 1, rise)
