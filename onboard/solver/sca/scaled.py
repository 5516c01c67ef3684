"""One beam in units where each power budget, the bandwidth and the noise are 1, and rates are in nats."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from onboard.solver.packing import Packed, Solution
from onboard.solver.sca.compiled import LOCK, BeamKernels, beam_kernels
from onboard.solver.scoring import group_rows


class Goal(NamedTuple):
    """Minimise `max(need_s / rate + delay_s)`, with `rate >= min_rate`. Each is [groups]."""

    need_s: np.ndarray
    delay_s: np.ndarray
    min_rate: np.ndarray

    def latency_s(self, rates: np.ndarray) -> float:
        return float((self.need_s / rates + self.delay_s).max())

    def is_met(self, rates: np.ndarray) -> bool:
        return bool((rates >= self.min_rate).all())

    def rank(self, rates: np.ndarray) -> tuple[bool, float]:
        """Lower is better: meeting every minimum rate comes before latency."""
        return not self.is_met(rates), self.latency_s(rates)

    def without_min_rates(self) -> "Goal":
        return self._replace(min_rate=np.zeros_like(self.min_rate))


class Point(NamedTuple):
    """A plan inside the budgets, with its true rates."""

    precoders: np.ndarray  # complex [groups, antennas]
    bandwidths: np.ndarray  # [subbands]
    sinr: np.ndarray  # [users]
    rates: np.ndarray  # [groups]


class ScaledBeam:
    """The groups of one beam that can be heard at all."""

    def __init__(self, packed: Packed, index: int) -> None:
        self._packed, self._index = packed, index
        beam = packed.beams[index]
        antennas, satellites = int(beam["antennas"]), int(beam["satellites"])
        self.bandwidth_hz = float(beam["bandwidth_hz"])
        self.satellite = np.eye(satellites).repeat(antennas // satellites, axis=1)  # [satellites, antennas]
        with self.loaded() as kernels:
            ws = kernels.fields
            groups, self.subbands = int(ws.groups), int(ws.subbands)
            self.amplitude, self.error = ws.amplitude[:antennas].copy(), ws.error[:antennas].copy()
            self.channels = ws.channels[: ws.users, :antennas].copy()
            self.rows, self.subband, self.firsts = (
                part[:groups].copy() for part in (ws.group_row, ws.subband, ws.first_user)
            )
            self.goal = Goal(
                *(part[:groups].copy() for part in (ws.asked_need_s, ws.delay_s, ws.asked_min_rate))
            )

        self._all_rows = group_rows(beam)
        self._labels = packed.groups["subband"][self._all_rows]
        self._live_labels = np.unique(packed.groups["subband"][self.rows])
        self.sizes = packed.groups["users"][self.rows]
        self.owner = np.arange(groups).repeat(self.sizes)  # each user's group
        self.user_subband = self.subband[self.owner]
        self.own = self.owner[:, None] == np.arange(groups)  # [users, groups]
        self.shared = self.user_subband[:, None] == self.subband
        self.interferer = self.shared & ~self.own

    @contextmanager
    def loaded(self) -> Iterator[BeamKernels]:
        """The kernels, with this beam in their workspace."""
        kernels = beam_kernels()
        with LOCK:
            kernels.load(*self._packed, self._index)
            yield kernels

    @contextmanager
    def rated(self, precoders: np.ndarray, bandwidths: np.ndarray | float) -> Iterator[BeamKernels]:
        """The same, with a plan scaled to fill the budgets and evaluated."""
        with self.loaded() as kernels:
            kernels.fields.directions[: len(precoders), : precoders.shape[1]] = precoders
            kernels.fields.bandwidths[: self.subbands] = bandwidths
            kernels.rate_plan()
            yield kernels

    def couplings(self, precoders: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each user's signal [users], and what each precoder adds to its noise [users, groups]."""
        users, groups = self.own.shape
        with self.rated(precoders, 1.0) as kernels:
            ws = kernels.fields
            return ws.signal[:users].copy(), np.where(self.shared, ws.interference[:users, :groups], 0.0)

    def power_use(self, precoders: np.ndarray) -> np.ndarray:
        """Each budget's use, [satellites, groups], by `precoders` [groups, antennas]."""
        return self.satellite @ (np.abs(precoders) ** 2).T

    def weakest(self, values: np.ndarray) -> np.ndarray:
        """The least of `values` [users] in each group, [groups]."""
        return np.minimum.reduceat(values, self.firsts)

    def point(self, precoders: np.ndarray, bandwidths: np.ndarray) -> Point:
        """Scale a plan to fill the budgets exactly, and find its rates. The shapes are a `Point`'s."""
        users, groups = self.own.shape
        with self.rated(precoders, bandwidths) as kernels:
            ws = kernels.fields
            found = ws.bandwidths[: self.subbands], ws.sinr[:users], ws.rates[:groups]
            return Point(precoders * np.sqrt(ws.power[0]), *(part.copy() for part in found))

    def read(self, solution: Solution) -> Point | None:
        """This beam's part of an earlier plan, unless that left one of its groups unserved."""
        precoders = solution.precoders[self.rows, : len(self.amplitude)] / self.amplitude
        bandwidths = np.zeros(self.subbands)
        bandwidths[self.subband] = solution.groups["bandwidth_hz"][self.rows]
        values = np.append(np.abs(precoders).sum(axis=1), bandwidths)
        return self.point(precoders, bandwidths) if np.isfinite(values).all() and values.min() > 0 else None

    def write(self, point: Point, solution: Solution) -> None:
        """Put a plan's precoders and bandwidths in their rows, in watts and hertz."""
        bandwidths_hz = np.zeros(self._labels.max() + 1)
        bandwidths_hz[self._live_labels] = point.bandwidths * self.bandwidth_hz
        solution.groups["bandwidth_hz"][self._all_rows] = bandwidths_hz[self._labels]
        solution.precoders[self.rows, : len(self.amplitude)] = point.precoders * self.amplitude
