"""Seeded random problems with the default scenario's link budget."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from onboard.core.choices import index_of
from onboard.protocol.planning import Settings
from onboard.radio.array import LIGHT_M_PER_S
from onboard.radio.rates import min_rate_bps
from onboard.solver.problem import Beam, Group, Problem

PAYLOAD = Settings()
TERMINALS = 45  # a beam's share of the power is its groups over this
BEAMS = 8
WAVELENGTH_M = 0.15
SIZING_RANGE_M = 812e3  # the slant range at 40 degrees, at which a beam's gain is fixed
RICIAN_FACTOR = 10.0
CORRELATION = 0.9  # of the scattered part, from one slot to the next
FILE_BITS = (0.3e9, 1.8e9)
EFFICIENCY = 0.97

Sizes = Callable[[np.random.Generator], np.ndarray]


def _singles(rng: np.random.Generator) -> np.ndarray:
    return np.ones(np.clip(rng.poisson(5.6), 1, 12), int)


def _mostly_singles(rng: np.random.Generator) -> np.ndarray:
    sizes = _singles(rng)
    return sizes + (rng.random(len(sizes)) < 0.04)


def _one_pair(rng: np.random.Generator) -> np.ndarray:
    return rng.permutation(np.append(np.ones(rng.integers(2, 8), int), 2))


def _several_groups(rng: np.random.Generator) -> np.ndarray:
    return rng.permutation(np.append(rng.integers(2, 5, 2), rng.integers(1, 5, rng.integers(1, 7))))


def _one_large_group(rng: np.random.Generator) -> np.ndarray:
    return rng.permutation(np.append(np.ones(rng.integers(1, 6), int), rng.integers(6, 13)))


@dataclass(frozen=True)
class _Kind:
    sizes: Sizes  # the users in each of a beam's groups
    gain_db: float = 0.0
    scattered: bool = False  # independent fading at each antenna, in place of one path to the array
    satellites: int = 1


_KINDS = {
    "paper": _Kind(_mostly_singles),
    "unicast": _Kind(_singles),
    "pair": _Kind(_one_pair),
    "multicast": _Kind(_several_groups),
    "strong": _Kind(_several_groups, gain_db=30.0),
    "scattered": _Kind(_several_groups, scattered=True),
    "two-satellite": _Kind(_several_groups, satellites=2),
    "large-group": _Kind(_one_large_group),
}
KINDS = tuple(_KINDS)


def complex_normal(rng: np.random.Generator, *shape: int) -> np.ndarray:
    """Circular Gaussian entries of variance 1."""
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def large_scale_gain(
    radius_m: np.ndarray | float, range_m: np.ndarray | float, beams: int = BEAMS
) -> np.ndarray:
    """The paper's beta: the beam's gain, times the number of beams M, times the free-space gain."""
    beam_gain = 4 * (SIZING_RANGE_M / np.asarray(radius_m)) ** 2
    return beam_gain * beams * (WAVELENGTH_M / (4 * np.pi * range_m)) ** 2


def array_responses(rng: np.random.Generator, users: int, antennas: int = PAYLOAD.antennas) -> np.ndarray:
    """A half-wavelength linear array, seen from within half a radian of its axis. [users, antennas]"""
    angles = rng.uniform(-0.5, 0.5, (users, 1))
    return np.exp(-1j * np.pi * np.sin(angles) * np.arange(antennas))


def rician(scattered: np.ndarray) -> np.ndarray:
    """Fading of mean power 1, from its scattered part of variance 1."""
    return (np.sqrt(RICIAN_FACTOR) + scattered) / np.sqrt(RICIAN_FACTOR + 1)


def _fading(rng: np.random.Generator, kind: _Kind, users: int) -> np.ndarray:
    if kind.scattered:
        return complex_normal(rng, users, PAYLOAD.antennas)
    phases = np.exp(2j * np.pi * rng.random((users, 1)))
    return phases * rician(complex_normal(rng, users, 1)) * array_responses(rng, users)


def _draw_beam(rng: np.random.Generator, kind: _Kind) -> Beam:
    sizes = kind.sizes(rng)
    ranges_m = rng.uniform(550e3, SIZING_RANGE_M, kind.satellites)
    gains = large_scale_gain(rng.uniform(25e3, 200e3), ranges_m)
    channels = np.hstack([np.sqrt(gain) * _fading(rng, kind, sizes.sum()) for gain in gains])
    channels *= 10 ** (kind.gain_db / 20)
    power_w = PAYLOAD.power_w * len(sizes) / TERMINALS
    leaked_w = PAYLOAD.leakage * gains.sum() * (PAYLOAD.power_w - power_w)
    starts = range(0, len(sizes), PAYLOAD.antennas)
    least_bps = float(min_rate_bps(len(sizes), PAYLOAD))
    groups = []
    for members in np.split(channels, np.cumsum(sizes)[:-1]):
        bits, uncached = rng.uniform(*FILE_BITS), rng.random() < 0.5
        backhaul_s = uncached * bits / PAYLOAD.backhaul_bps
        groups.append(Group(members, bits, ranges_m.max() / LIGHT_M_PER_S, backhaul_s, least_bps))
    return Beam(
        [groups[start : start + PAYLOAD.antennas] for start in starts],
        PAYLOAD.bandwidth_hz,
        [power_w] * kind.satellites,
        PAYLOAD.noise_w_per_hz + leaked_w / PAYLOAD.bandwidth_hz,
    )


def draw_problem(kind: str, beams: int, seed: int) -> Problem:
    """Independent beams of one of `KINDS`, with subbands filled in arrival order.

    A longer draw with the same seed starts with the same beams.
    """
    rng = np.random.default_rng([index_of("kind of problem", kind, KINDS), seed])
    return Problem([_draw_beam(rng, _KINDS[kind]) for _ in range(beams)], EFFICIENCY)


def previous_slot(problem: Problem, seed: int) -> Problem:
    """The same groups a slot earlier: each user's fading differs by about 13%, and its direction by 1%."""
    rng = np.random.default_rng(seed)
    fading = np.sqrt(2 * (1 - CORRELATION) / (RICIAN_FACTOR + 1))

    def earlier(group: Group) -> Group:
        users, antennas = group.channels.shape
        change = fading * complex_normal(rng, users, 1) + 0.01 * complex_normal(rng, users, antennas)
        return replace(group, channels=group.channels * (1 + change))

    beams = [
        replace(beam, subbands=tuple(tuple(map(earlier, groups)) for groups in beam.subbands))
        for beam in problem.beams
    ]
    return Problem(beams, problem.efficiency)
