"""Beams as smallest enclosing circles, placed for load as well as area.

Every beam reuses the whole band, so a terminal's rate falls with its beam's load, and only with the logarithm
of its beam's area. The design maximises the sum over terminals of the logarithm of that rate.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from ground.beams.circles import Layout, assign, distances_km, enclosing_centre, fitted_radius_km
from ground.beams.kernels.annealing import SEARCH, anneal
from models import geo
from models.channel.gains import antenna_gain, design_range_km
from models.scenario import Scenario
from onboard.jit import compile_entry
from onboard.protocol.records import IDLE

_SEARCHED_USERS = 4096  # a longer list is designed on a sample
_LEAST_SAMPLE, _SAMPLE_A_BEAM = 512, 16  # where beams have no limit on their load
_WORK = 4e7  # moves times terminals, in one search
_MOST_MOVES_A_USER = 2000
_NEIGHBOURS = 24
_FIRST_TEMPERATURES = (0.5, 1.5, 1.5, 3.0)  # a search each; a hot one can take a beam across the footprint


def balanced_layout(
    scenario: Scenario,
    points: np.ndarray,
    start: Layout,
    demand: np.ndarray,
    max_users: int | None,
    random: np.random.Generator,
) -> Layout:
    """Improve on `start` by simulated annealing, and still cover every terminal that it covers.

    `points` is [users, 3], and `demand` [users] is each terminal's share of the time with a request.
    """
    covered = np.flatnonzero(start.user_beam != IDLE)
    if len(covered) < 2:
        return start
    sample = len(covered) if max_users else max(_LEAST_SAMPLE, _SAMPLE_A_BEAM * scenario.beams.count)
    chosen = random.permutation(covered)[: min(sample, _SEARCHED_USERS)]
    search = _Search(scenario, points[chosen], demand[chosen], max_users)
    found = [search.run(start.user_beam[chosen], temperature, random) for temperature in _FIRST_TEMPERATURES]
    _, best = max([search.run(start.user_beam[chosen], None, random), *found], key=lambda pair: pair[0])
    user_beam = np.full(len(points), IDLE)
    user_beam[chosen] = best
    layout = _enclose(scenario, points, user_beam)
    rest = np.setdiff1d(np.arange(len(points)), chosen)
    if len(rest) and (max_users is None or len(points) <= max_users):
        user_beam = layout.user_beam
        user_beam[rest] = assign(points[rest], layout.centres, scenario.beams.max_radius_km, None)
        layout = _enclose(scenario, points, user_beam)
    if (layout.user_beam[covered] == IDLE).any():
        layout = _enclose(scenario, points, start.user_beam)
    return _with_spare_beams(scenario, points, layout)


def layout_utility(
    scenario: Scenario, points: np.ndarray, user_beam: np.ndarray, demand: np.ndarray
) -> float:
    """The demand-weighted mean of ln(a terminal's estimated rate), up to a constant, less overlap costs.

    `points` is [users, 3], and `user_beam` and `demand` are [users].
    """
    covered = user_beam != IDLE
    search = _Search(scenario, points[covered], demand[covered], None)
    return search.run(user_beam[covered], None, np.random.default_rng(0))[0] / demand[covered].sum()


def _with_spare_beams(scenario: Scenario, points: np.ndarray, layout: Layout) -> Layout:
    """Split the widest beam in two for each beam left empty, unless all have the least radius."""
    beams = scenario.beams
    centres, radius_km, user_beam = list(layout.centres), list(layout.radius_km), layout.user_beam.copy()
    while len(centres) < beams.count and max(radius_km) > np.ceil(beams.min_radius_km):
        widest = int(np.argmax(radius_km))
        members = np.flatnonzero(user_beam == widest)
        offsets = points[members] - centres[widest]
        beyond = offsets @ offsets[np.linalg.norm(offsets, axis=1).argmax()] > 0
        user_beam[members[beyond]] = len(centres)
        halves = _enclose(scenario, points[members], beyond.astype(int))
        centres[widest], radius_km[widest] = halves.centres[0], halves.radius_km[0]
        centres.append(halves.centres[1])
        radius_km.append(halves.radius_km[1])
    return Layout(np.array(centres), np.array(radius_km), user_beam)


def _enclose(scenario: Scenario, points: np.ndarray, user_beam: np.ndarray) -> Layout:
    """The layout in which each beam of `user_beam` [users] is the smallest circle around its terminals."""
    used = np.unique(user_beam[user_beam != IDLE])
    centres = np.array([enclosing_centre(points[user_beam == beam]) for beam in used])
    user_beam = np.where(user_beam == IDLE, IDLE, np.searchsorted(used, user_beam))
    return Layout(centres, fitted_radius_km(points, centres, user_beam, scenario.beams), user_beam)


@cache
def _compiled_anneal() -> Callable[..., float]:
    reals, indices = np.zeros(1), np.zeros(1, np.int64)
    rows = (reals[None], reals, indices[None], reals[None])
    return compile_entry(anneal, np.zeros(1, SEARCH), *rows, indices, reals, indices)


class _Search:
    def __init__(
        self, scenario: Scenario, points: np.ndarray, demand: np.ndarray, max_users: int | None
    ) -> None:
        beams, payload = scenario.beams, scenario.payload
        self._points, self._demand, self._beams = (
            np.ascontiguousarray(points),
            demand.astype(float),
            beams.count,
        )
        self._neighbours = np.ascontiguousarray(distances_km(points, points).argsort(axis=1)[:, :_NEIGHBOURS])
        search = self._search = np.zeros(1, SEARCH)
        # A metre's margin, so that rounding never puts a terminal outside the widest beam.
        search["min_cosine"] = np.cos((beams.max_radius_km + 1e-3) / geo.EARTH_RADIUS_KM)
        search["max_cosine"] = narrowest = np.cos(beams.min_radius_km / geo.EARTH_RADIUS_KM)
        wavelength_km = geo.LIGHT_KM_PER_S / payload.carrier_hz
        path_gain = (wavelength_km / (4 * np.pi * design_range_km(beams))) ** 2
        signal_w = antenna_gain(scenario, beams.min_radius_km) * path_gain * 10 ** (payload.power_dbw / 10)
        noise_w = 10 ** (scenario.channel.noise_dbw_per_hz / 10) * payload.bandwidth_hz
        search["noise"] = noise_w * beams.count / (signal_w * payload.antennas * (1 - narrowest))
        search["leakage"] = 10 ** (scenario.channel.leakage_db / 10) * (beams.count - 1) / payload.antennas
        search["streams"] = np.sqrt(payload.antennas)
        search["overlap_cost"] = beams.overlap_cost
        search["max_users"] = max_users or len(points)

    def run(
        self, start: np.ndarray, temperature: float | None, random: np.random.Generator
    ) -> tuple[float, np.ndarray]:
        """Anneal from the beams `start` [users]. Return the utility reached, and each terminal's beam.

        With no temperature nothing moves, so the start is only scored.
        """
        users = len(self._points)
        moves = int(min(_MOST_MOVES_A_USER * users, _WORK / users)) if temperature else 0
        self._search["first_temperature"], self._search["last_temperature"] = temperature or 1.0, 0.02
        user_beam = start.astype(np.int64)
        inputs = (self._points, self._demand, self._neighbours, random.random((moves, 4)))
        scratch = (np.zeros(self._beams), np.zeros(users, np.int64))
        return _compiled_anneal()(self._search, *inputs, user_beam, *scratch), user_beam
