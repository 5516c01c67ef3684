"""The Earth-centred frames of ephemerides, each turned into SGP4's own (TEME) by Skyfield's models."""

import re
from collections.abc import Callable

import numpy as np
from skyfield.api import Time
from skyfield.framelib import ICRS_to_J2000
from skyfield.sgp4lib import TEME, theta_GMST1982

from models.times.scales import DAY_S, skyfield_time

EARTH_FIXED = "ITRF"

_KNOT_STEP_S = 3600.0  # nutation is costly, and departs from a line by under a millimetre in this time
# For each frame that does not turn with the Earth, the rotations [3, 3, times] from the GCRF into it.
_FROM_GCRF: dict[str, Callable[[Time], np.ndarray]] = {
    "GCRF": lambda _: np.eye(3)[..., None],
    "EME2000": lambda _: ICRS_to_J2000[..., None],
    "MOD": lambda time: np.einsum("ijt,jk->ikt", time.precession_matrix(), ICRS_to_J2000),
    "TOD": lambda time: time.M,
    "TEME": TEME.rotation_at,
}
# Polar motion is left out, here as in `Clock`, so the Earth-fixed frames are all one.
_SPELLINGS = {
    "GCRF": r"[GI]CR[FS]\d?",
    "EME2000": "EME2000|EME2K|J2000|J2K|MEME|MEME2000|EARTHMJ2000EQ",
    "MOD": "MOD|MODEARTH|MEANOFDATE",
    "TOD": "TOD|TODEARTH|TRUEOFDATE",
    "TEME": "TEME|TEMEOFDATE",
    EARTH_FIXED: r"ITR[FS]\d*|IG[SB]\d\d|WGS84|ECE?F|EARTHFIXED|FIXED|EFG|TDR|GRC|GTOD|PEF",
}
FRAMES = tuple(_SPELLINGS)


def frame_named(name: str) -> str | None:
    """Which of `FRAMES` a name spells."""
    key = re.sub(r"[\s_-]", "", name.upper())
    return next((frame for frame, spellings in _SPELLINGS.items() if re.fullmatch(spellings, key)), None)


def to_teme(frame: str, tai_s: np.ndarray, states: np.ndarray, frozen_tai_s: float | None) -> np.ndarray:
    """Positions and velocities [times, 2, 3], in km and km/s. A frame of date may be frozen at an epoch."""
    if frame == EARTH_FIXED:
        return _from_earth_fixed(tai_s, states)
    hours = np.unique(tai_s // _KNOT_STEP_S)
    knots_s = np.union1d(hours, hours + 1) * _KNOT_STEP_S
    knots = skyfield_time(knots_s)
    into_frame = _FROM_GCRF[frame](knots if frozen_tai_s is None else skyfield_time(np.array([frozen_tai_s])))
    at_knots = np.einsum("ij...,kj...->ik...", TEME.rotation_at(knots), into_frame)
    rotations = np.array([[np.interp(tai_s, knots_s, entry) for entry in row] for row in at_knots])
    return np.einsum("ijt,tsj->tsi", rotations, states)


def _from_earth_fixed(tai_s: np.ndarray, states: np.ndarray) -> np.ndarray:
    """r' = R r and v' = R (v + w x r), where R turns by the Greenwich mean sidereal angle, at the rate w."""
    time = skyfield_time(tai_s)
    angle, rad_per_day = theta_GMST1982(time.whole, time.ut1_fraction)
    carried = np.cross(np.outer(rad_per_day / DAY_S, [0, 0, 1]), states[:, 0])
    x, y, z = np.moveaxis(np.stack([states[:, 0], states[:, 1] + carried], axis=1), -1, 0)
    cosine, sine = np.cos(angle)[:, None], np.sin(angle)[:, None]
    return np.stack([cosine * x - sine * y, sine * x + cosine * y, z], axis=-1)
