"""The compiled directions as arrays, and a first plan along them."""

import numpy as np

from onboard.core.choices import PRECODERS
from onboard.solver.sca.scaled import Point, ScaledBeam

BALANCING_ROUNDS = 3


def bases_for(beam: ScaledBeam, precoder: str, channels: np.ndarray) -> np.ndarray:
    """Each group's precoder is a mix of its basis' columns, some of them zero. [groups, antennas, antennas]

    A group that nulling would silence, as when two groups share a channel, gets the regularised basis.
    """
    users, antennas = channels.shape
    with beam.loaded() as kernels:
        kernels.fields.channels[:users, :antennas] = channels
        kernels.aim(PRECODERS.index(precoder), 0.0, 0.0)
        return kernels.fields.bases[: len(beam.rows), :antennas, :antennas].copy()


def directions_for(beam: ScaledBeam, precoder: str, starved_snr: float, tilt: float = 0.0) -> np.ndarray:
    """Unit precoders [groups, antennas]. `tilt` is the log price of the first satellite's power.

    A group is regularised if nulls would leave a member under `starved_snr`, given all the power and band.
    """
    with beam.loaded() as kernels:
        kernels.aim(PRECODERS.index(precoder), starved_snr, tilt)
        return kernels.fields.directions[: len(beam.rows), : len(beam.amplitude)].copy()


def first_point(beam: ScaledBeam, directions: np.ndarray) -> Point:
    """A usable plan with no solver: power by need over gain, then moved towards the groups that lag."""
    goal = beam.goal
    powers = goal.need_s / beam.weakest(beam.couplings(directions)[0])
    widths = np.bincount(beam.subband, goal.need_s)
    best = point = beam.point(directions * np.sqrt(powers / powers.max())[:, None], widths)
    for _ in range(BALANCING_ROUNDS):
        spare_s = goal.need_s.sum() / point.rates.sum() + (goal.delay_s.max() - goal.delay_s)
        lag = np.maximum(goal.need_s / spare_s, 1.5 * goal.floor) / point.rates
        lag = np.clip(lag, 1e-6, 1e6)
        subband_lag = np.exp(np.bincount(beam.subband, np.log(lag)) / np.bincount(beam.subband))
        point = beam.point(point.precoders * np.sqrt(lag)[:, None], point.widths * np.sqrt(subband_lag))
        best = min(best, point, key=lambda each: goal.rank(each.rates))
    return best
