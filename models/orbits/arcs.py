"""An unbroken run of a satellite's states, and its position between them."""

from dataclasses import dataclass, replace

import numpy as np

from models.geo import EQUATOR_KM
from models.orbits.elements import EARTH_KM3_PER_S2

_J2 = 1.082616e-3
_LOWEST_RADIUS_KM = 6350.0
_WIDEST_STEP_RAD = 1.2  # 18 minutes of a low orbit, which is then interpolated to some 500 m
_MISFIT_KM, _MISFIT_SHARE = 1.0, 0.02  # of a step's length: room for a burn, and for rounding


class StateError(ValueError):
    """What is wrong with the state that has this index."""

    def __init__(self, index: int, cause: str) -> None:
        super().__init__(cause)
        self.index = index


@dataclass(frozen=True, eq=False)
class Arc:
    """Times are readings of TAI. It is used from `first_s` to `last_s`, which lie within its states."""

    times_s: np.ndarray  # [states], increasing
    states: np.ndarray  # [states, 2, 3]: positions in km and velocities in km/s, in TEME
    first_s: float
    last_s: float

    def within(self, first_s: float, last_s: float) -> list["Arc"]:
        """Its part between these times, if it has one."""
        part = replace(self, first_s=max(self.first_s, first_s), last_s=min(self.last_s, last_s))
        return [part] if part.first_s < part.last_s else []

    def position_km(self, time_s: np.ndarray) -> np.ndarray:
        """[times, 3]: the quintic with the position, the velocity and gravity's pull at both ends of a step.

        It uses no other states, so neither a burn nor a change of step disturbs the steps around it.
        """
        before = (self.times_s.searchsorted(time_s, "right") - 1).clip(0, len(self.times_s) - 2)
        step_s = (self.times_s[before + 1] - self.times_s[before])[:, None]
        share = (time_s - self.times_s[before])[:, None] / step_s
        return _from_one_end(self.states[before], share, step_s) + _from_one_end(
            self.states[before + 1], 1 - share, -step_s
        )


def arcs_of(times_s: np.ndarray, states: np.ndarray) -> list[Arc]:
    """Checked states, split wherever two are too far apart to interpolate, or share a time as at a burn."""
    radii_km, speeds = np.linalg.norm(states, axis=2).T
    steps_s = np.diff(times_s)
    _refuse(radii_km < _LOWEST_RADIUS_KM, "its position is inside the Earth: states must be in km")
    _refuse(
        speeds**2 * radii_km >= 2 * EARTH_KM3_PER_S2,
        "its state is no orbit around the Earth: states must be in km and km/s",
    )
    _refuse(np.append(False, steps_s < 0), "its time is earlier than that of the state before it")
    # The second is a circular orbit's rate, which bounds the step of a satellite near its apogee too.
    rad_per_s = np.maximum(speeds / radii_km, np.sqrt(EARTH_KM3_PER_S2 / radii_km**3))
    joined = (steps_s > 0) & (steps_s * np.maximum(rad_per_s[:-1], rad_per_s[1:]) <= _WIDEST_STEP_RAD)
    _refuse(
        np.append(False, joined & _misfits(steps_s[:, None], states)),
        "its state does not follow from the one before it: a time, a position or a velocity is wrong",
    )
    breaks = np.flatnonzero(~joined) + 1
    return [
        Arc(times, part, float(times[0]), float(times[-1]))
        for times, part in zip(np.split(times_s, breaks), np.split(states, breaks), strict=True)
        if len(times) > 1
    ]


def _refuse(faulty: np.ndarray, cause: str) -> None:
    if faulty.any():
        raise StateError(int(faulty.argmax()), cause)


def _misfits(steps_s: np.ndarray, states: np.ndarray) -> np.ndarray:
    """Whether r1 - r0 is far from h (v0 + v1) / 2 - h^2 (a1 - a0) / 12, for each step of h [steps, 1]."""
    moved_km, pulls = np.diff(states[:, 0], axis=0), _gravity_km_per_s2(states[:, 0])
    expected_km = steps_s * (states[:-1, 1] + states[1:, 1]) / 2 - steps_s**2 * np.diff(pulls, axis=0) / 12
    allowed_km = _MISFIT_KM + _MISFIT_SHARE * np.linalg.norm(moved_km, axis=1)
    return np.linalg.norm(moved_km - expected_km, axis=1) > allowed_km


def _from_one_end(states: np.ndarray, share: np.ndarray, step_s: np.ndarray) -> np.ndarray:
    """(1 - u)^3 ((1 + 3 u + 6 u^2) r + (1 + 3 u) u h v + (u h)^2 a / 2), at the share u of a step h."""
    position_km, gone_s = states[:, 0], share * step_s
    return (1 - share) ** 3 * (
        (1 + 3 * share + 6 * share**2) * position_km
        + (1 + 3 * share) * gone_s * states[:, 1]
        + gone_s**2 / 2 * _gravity_km_per_s2(position_km)
    )


def _gravity_km_per_s2(position_km: np.ndarray) -> np.ndarray:
    """[states, 3]: the pull of a point mass and of the Earth's bulge (J2)."""
    radius_km = np.linalg.norm(position_km, axis=1, keepdims=True)
    polar = (position_km[:, 2:] / radius_km) ** 2
    bulge = 1.5 * _J2 * (EQUATOR_KM / radius_km) ** 2 * (np.array([1, 1, 3]) - 5 * polar)
    return -EARTH_KM3_PER_S2 / radius_km**3 * (1 + bulge) * position_km
