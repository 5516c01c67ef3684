"""Small-scale fading. A process yields successive blocks [slots, terminals] of unit mean power."""

import itertools
from collections.abc import Iterator

import numpy as np

_JAKES_PATHS = 32


def complex_normal(random: np.random.Generator, *shape: int) -> np.ndarray:
    """Independent draws [*shape] from CN(0, 1): (x + jy) / sqrt(2), with x and y standard normal."""
    return random.standard_normal((*shape, 2)).view(complex)[..., 0] * np.sqrt(0.5)


def jakes(
    random: np.random.Generator,
    terminals: int,
    block_slots: int,
    cycles_per_slot: float,
    first_block: int = 0,
) -> Iterator[np.ndarray]:
    """Blocks [block_slots, terminals] from a ring of P equal scatterers, at angles a_p and with phases phi_p:

        s[t] = sum over p of exp(j (2 pi cycles_per_slot cos(a_p) t + phi_p)) / sqrt(P).

    The autocorrelation at n slots is J0(2 pi cycles_per_slot n).
    """
    # One path in each sector of a half ring, so that no two share a Doppler shift.
    arrival_rad = np.pi * (np.arange(_JAKES_PATHS) + random.random((terminals, _JAKES_PATHS))) / _JAKES_PATHS
    step_rad = 2 * np.pi * cycles_per_slot * np.cos(arrival_rad)
    phase_rad = random.uniform(0, 2 * np.pi, (terminals, _JAKES_PATHS))
    within_block = np.exp(1j * np.multiply.outer(np.arange(block_slots), step_rad)) / np.sqrt(_JAKES_PATHS)
    for first_slot in itertools.count(first_block * block_slots, block_slots):
        yield np.einsum("stp,tp->st", within_block, np.exp(1j * (phase_rad + step_rad * first_slot)))


def autoregressive(
    random: np.random.Generator, terminals: int, block_slots: int, rho: float
) -> Iterator[np.ndarray]:
    """Blocks [block_slots, terminals] of s[t] = sqrt(rho) s[t-1] + sqrt(1 - rho) e[t], with e from CN(0, 1).

    The autocorrelation at n slots is rho^(n/2).
    """
    state, memory = complex_normal(random, terminals), np.sqrt(rho)
    while True:
        block = np.sqrt(1 - rho) * complex_normal(random, block_slots, terminals)
        for row in block:
            row += memory * state
            state = row
        state = state.copy()
        yield block


def jakes_correlation(cycles_per_slot: float, slots: np.ndarray) -> np.ndarray:
    """J0(2 pi cycles_per_slot n) for each lag n in `slots`, which need not be whole."""
    from scipy.special import j0  # slow to import

    return j0(2 * np.pi * cycles_per_slot * slots)


def between(now: np.ndarray, later: np.ndarray, correlations: np.ndarray, fresh: np.ndarray) -> np.ndarray:
    """A Gaussian process at a moment between two samples, from them and `fresh` CN(0, 1) draws.

    `correlations` [3] are a, of the moment with `now`; b, of the moment with `later`; and c, of the two
    samples. With u = (a - c b) / (1 - c^2) and v = (b - c a) / (1 - c^2), the result is

        u now + v later + sqrt(1 - u a - v b) fresh.

    It is [terminals], as are `now`, `later` and `fresh`.
    """
    with_now, with_later, mutual = correlations.tolist()
    if mutual > 1 - 1e-9:
        return now
    first, second = with_now - mutual * with_later, with_later - mutual * with_now
    left = 1 - (first * with_now + second * with_later) / (1 - mutual**2)
    return (first * now + second * later) / (1 - mutual**2) + np.sqrt(max(left, 0.0)) * fresh


def rician(scattered: np.ndarray, factor_db: float) -> np.ndarray:
    """g = sqrt(K / (K + 1)) e^(j pi / 4) + sqrt(1 / (K + 1)) scattered, in the shape of `scattered`.

    K is 10^(factor_db / 10). The phase pi / 4 gives the real and imaginary parts equal means.
    """
    factor = 10 ** (factor_db / 10)
    return (np.sqrt(factor) * np.exp(0.25j * np.pi) + scattered) / np.sqrt(factor + 1)
