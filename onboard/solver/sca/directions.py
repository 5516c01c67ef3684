"""The compiled directions as arrays, and a first plan along them."""

import numpy as np

from onboard.core.choices import PRECODERS
from onboard.solver.sca.scaled import Point, ScaledBeam

BALANCING_ROUNDS = 3


def bases_for(beam: ScaledBeam, precoder: str, channels: np.ndarray) -> np.ndarray:
    """Each group's basis, [groups, antennas, antennas], for `channels` [users, antennas].

    A precoder is a linear combination of its basis' columns, some of which are zero. A group that nulling
    would silence, as when two groups share a channel, gets the regularised basis.
    """
    users, antennas = channels.shape
    with beam.loaded() as kernels:
        kernels.fields.channels[:users, :antennas] = channels
        kernels.set_directions(PRECODERS.index(precoder), 0.0, 0.0)
        return kernels.fields.bases[: len(beam.rows), :antennas, :antennas].copy()


def directions_for(beam: ScaledBeam, precoder: str) -> np.ndarray:
    """Unit precoders [groups, antennas]. Zero forcing is exact wherever it leaves anything."""
    with beam.loaded() as kernels:
        kernels.set_directions(PRECODERS.index(precoder), 0.0, 0.0)
        return kernels.fields.directions[: len(beam.rows), : len(beam.amplitude)].copy()


def first_point(beam: ScaledBeam, directions: np.ndarray) -> Point:
    """A usable plan along `directions` [groups, antennas], with no solver.

    Power starts in proportion to need / gain, and bandwidth to need. Each round multiplies a group's power by
    its wanted rate over its rate, and a subband's bandwidth by the root of its groups' geometric mean of
    that.
    """
    goal = beam.goal
    powers = goal.need_s / beam.weakest(beam.couplings(directions)[0])
    bandwidths = np.bincount(beam.subband, goal.need_s)
    best = point = beam.point(directions * np.sqrt(powers / powers.max())[:, None], bandwidths)
    for _ in range(BALANCING_ROUNDS):
        spare_s = goal.need_s.sum() / point.rates.sum() + (goal.delay_s.max() - goal.delay_s)
        deficit = np.maximum(goal.need_s / spare_s, 1.5 * goal.min_rate) / point.rates
        deficit = np.clip(deficit, 1e-6, 1e6)
        subband_deficit = np.exp(np.bincount(beam.subband, np.log(deficit)) / np.bincount(beam.subband))
        point = beam.point(
            point.precoders * np.sqrt(deficit)[:, None], point.bandwidths * np.sqrt(subband_deficit)
        )
        best = min(best, point, key=lambda each: goal.rank(each.rates))
    return best
