"""Link adaptation: each terminal's expected fade and margin, and the array's pointing error, from reports."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from onboard.prediction.forecaster import Forecaster
from onboard.protocol.planning import ArraySettings

_DEVIATIONS = 2.0  # of a forecast's error and of the pointing's, that a margin covers
_LOSS_TARGET = 0.004  # of the frames
_COMMON_STEP_DB, _OWN_STEP_DB = 0.03, 0.25  # on each loss
_COMMON_RANGE_DB, _MOST_OWN_DB = (-0.3, 6.0), 10.0
_OWN_DECAY = 0.98  # on each frame that arrives
_COLD_DB, _COLD_DECAY = 1.0, 0.98  # a further margin at first, and what each slot's reports leave of it
_LAST_REPORT_DB = 0.5  # the margin under that, until there is a forecast
_UNLEARNT_VARIANCE = 0.5  # a predictor that knows nothing yet gives 1

_FIRST_POINTING = math.radians(0.15)  # the deviation of each axis's error, before any report
_POINTING_WANDER = math.radians(0.01)  # in the root of a second
_REPORT_DB = 0.5  # the deviation of a reported SINR from the expected one, but for pointing
_WILD_DB = 3.0
_REMEMBERED_SLOTS = 64


class Sent(NamedTuple):
    """What a slot's plan expected of the terminals that had a stream to themselves."""

    terminals: np.ndarray
    sinr_db: np.ndarray
    slopes_db: np.ndarray  # [terminals, 2]: with the error in u and in v
    pointing: np.ndarray  # [2]: the error that it assumed


class LinkAdaptation:
    """The margin follows the forecast's error, and is trimmed until 0.4% of the frames are lost."""

    def __init__(self, terminals: int, forecaster: Forecaster) -> None:
        self.pointing = np.zeros(2)  # in u and v: where terminals really are, less where they should be
        self._covariance = np.eye(2) * _FIRST_POINTING**2
        self._forecaster = forecaster
        self._cold = 1.0  # while the first errors are large, the filter's own variance is too small
        self._common_db, self._own_db = 0.0, np.zeros(terminals)
        self._sent: deque[tuple[int, Sent]] = deque(maxlen=_REMEMBERED_SLOTS)
        self._report_slot = -(2**62)

    def note_sent(self, slot: int, sent: Sent) -> None:
        self._sent.append((slot, sent))

    def learn(self, reports: np.ndarray, report_slot: int, slot_s: float) -> None:
        """From each slot's reports once."""
        if report_slot == self._report_slot:
            return
        self._report_slot, lost = report_slot, reports["lost"]
        served = np.isfinite(reports["sinr_db"])
        losses = np.count_nonzero(lost)
        self._common_db += _COMMON_STEP_DB * (losses - _LOSS_TARGET * np.count_nonzero(served))
        self._common_db = min(max(self._common_db, _COMMON_RANGE_DB[0]), _COMMON_RANGE_DB[1])
        self._own_db[served] *= _OWN_DECAY
        self._cold *= _COLD_DECAY if served.any() else 1.0
        if losses:
            self._own_db[lost] = np.minimum(self._own_db[lost] + _OWN_STEP_DB, _MOST_OWN_DB)
        while self._sent and self._sent[0][0] <= report_slot:
            slot, sent = self._sent.popleft()
            if slot == report_slot:
                self._track_pointing(sent, reports["sinr_db"][sent.terminals], slot_s)

    def expect(self, array: ArraySettings, slot: int, reported: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each terminal's fade in this slot as a ratio of powers, and its margin in dB.

        `reported` [terminals] are the latest amplitudes.
        """
        if array.margin == "fixed":
            return reported**2, np.full(len(reported), array.margin_db)
        trim_db = self._common_db + _COLD_DB * self._cold + self._own_db
        # A predictor has measured its own error only once it has a history.
        forecast = self._forecaster.forecast(slot) if self._cold < 0.5 else None
        known = forecast and forecast.channels.size == len(reported)
        if not (forecast and known and 0 <= forecast.relative_variance < _UNLEARNT_VARIANCE):
            return reported**2, _LAST_REPORT_DB + trim_db
        amplitudes, deviation = np.abs(forecast.channels[:, 0]), math.sqrt(forecast.relative_variance)
        # A terminal that it has not heard, or does not believe, is taken at its word.
        amplitudes = np.where(abs(amplitudes - reported) < 4 * deviation * reported, amplitudes, reported)
        return amplitudes**2, _DEVIATIONS * 20 / math.log(10) * deviation + trim_db

    def pointing_margin(self, array: ArraySettings) -> float:
        variance = (self._covariance[0, 0] + self._covariance[1, 1]) / 2 + (self._cold * _FIRST_POINTING) ** 2
        return _DEVIATIONS * math.sqrt(variance) if array.margin == "forecast" else 0.0

    def _track_pointing(self, sent: Sent, reported_db: np.ndarray, slot_s: float) -> None:
        """A Kalman filter: an SINR differs from the expected one by its slopes times the pointing's error.

        An error also costs every stream something, whichever way it lies. So only the differences between
        the streams count, and a steep slope, which holds over only a short way, counts for less.
        """
        misses_db = reported_db - sent.sinr_db - sent.slopes_db @ (self.pointing - sent.pointing)
        usable = np.abs(misses_db) < _WILD_DB
        misses_db, slopes_db = misses_db[usable], sent.slopes_db[usable]
        if len(misses_db) < 2:
            return
        weights = 1 / (_REPORT_DB**2 + (slopes_db**2).sum(axis=1) * _FIRST_POINTING**2)
        slopes_db = slopes_db - weights @ slopes_db / weights.sum()
        wander = _POINTING_WANDER**2 * slot_s
        weighted = slopes_db.T * weights
        self._covariance = _inverse(_inverse(self._covariance + wander * np.eye(2)) + weighted @ slopes_db)
        self.pointing = self.pointing + self._covariance @ (weighted @ misses_db)


def _inverse(matrix: np.ndarray) -> np.ndarray:
    (a, b), (c, d) = matrix.tolist()
    return np.array([[d, -b], [-c, a]]) / (a * d - b * c)
