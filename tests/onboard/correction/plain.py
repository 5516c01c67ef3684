"""The correction of one beam in plain NumPy and double precision, a subband at a time.

Channels are scaled so that each satellite's power, the bandwidth and the noise density are 1.
"""

from dataclasses import dataclass

import numpy as np


def unit(rows):
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)


@dataclass
class Subband:
    predicted: np.ndarray  # [users, antennas]
    fresh: np.ndarray  # zero for a user that is left out
    owner: np.ndarray  # [users]
    precoders: np.ndarray  # [groups, antennas], as prepared
    bandwidth: float
    guaranteed: np.ndarray  # [groups]
    elastic: np.ndarray

    def point(self, error, satellites, zero_forcing):
        self.prepared = (abs(self.precoders) ** 2).sum(axis=1)
        heard, groups = self.fresh.any(axis=1), len(self.precoders)
        noise = (self.bandwidth + error * self.prepared.sum()) * groups * (0.01 if zero_forcing else 1)
        ridge = np.clip(noise / (self.prepared.sum() * (abs(self.predicted) ** 2).sum(axis=1)), 1e-4, 1e6)
        h, p, v = unit(self.fresh).T, unit(self.predicted).T, unit(self.precoders).T
        cosines = (h.conj() * p).sum(axis=0)
        kept = (abs(cosines[heard]) ** 2).min(initial=1)
        miss = np.exp(1j * np.angle(cosines))[:, None] * (p.conj().T @ v) - kept * h.conj().T @ v
        self.directions = unit((kept * v + h @ np.linalg.solve(h.conj().T @ h + np.diag(ridge), miss)).T)
        self.shares = (abs(self.directions) ** 2).reshape(groups, satellites, -1).sum(axis=2)

        self.owner = self.owner[heard]
        own = self.owner[:, None] == np.arange(groups)
        gains = abs(self.fresh[heard].conj() @ self.directions.T) ** 2
        self.noise = 1 / gains[own]
        self.coupling = (gains * ~own + error) * self.noise[:, None]
        self.in_use = own.any(axis=0)
        self.power = self.base = self.prepared * self.in_use

    def weakest(self):
        """Each group's weakest user's coupling and noise."""
        rows = np.column_stack([self.coupling, self.noise * self.bandwidth])
        found = np.zeros((len(self.power), len(self.power) + 1))
        for user in np.argsort(rows @ np.append(self.power, 1)):
            found[self.owner[user]] = rows[user]
        return found[:, :-1], found[:, -1]

    def rates(self):
        coupling, noise = self.weakest()
        return self.bandwidth * np.log1p(self.power / np.where(self.in_use, coupling @ self.power + noise, 1))

    def bandwidth_factor(self, min_rate):
        weights = self.power * self.guaranteed
        return np.clip(
            ((weights.sum() * min_rate + 1e-30) / (weights @ self.rates() + 1e-30)) ** 0.75, 0.4, 6
        )

    def split_powers(self, min_rate, level, spare):
        """[groups, 2]: the part that is fixed, and the part that goes with the level."""
        coupling, noise = self.weakest()
        target = np.expm1(min(min_rate / self.bandwidth, 80)) * self.guaranteed
        needed = target * (coupling @ self.power + noise)
        held = (needed > self.elastic * level * self.base) & (needed < 1.5 * self.prepared + 0.7 * spare)
        system = np.eye(len(held)) - (target * held)[:, None] * coupling
        minors = np.array([np.linalg.det(system[:size, :size]) for size in range(len(held) + 1)])
        if not (minors[1:] / minors[:-1] > 1e-4).all():
            return np.column_stack([0 * self.base, self.base])
        return np.linalg.solve(system, np.column_stack([held * target * noise, ~held * self.base]))


def correct(subbands, min_rate, error, satellites, zero_forcing):
    """Returns the subbands that are still in use, with their `bandwidth`, `power` and `directions`."""
    for each in subbands:
        each.point(error, satellites, zero_forcing)
    spare = sum(each.prepared @ each.elastic for each in subbands)
    subbands = [each for each in subbands if each.in_use.any()]
    if not subbands:
        return []

    elastic = np.array([(each.elastic & each.in_use).any() for each in subbands])
    factors = np.array([each.bandwidth_factor(min_rate) for each in subbands])
    bandwidths = [each.bandwidth for each in subbands] * np.where(elastic, np.maximum(factors, 1), factors)
    if elastic.any():
        bandwidths[elastic] *= max((1 - bandwidths[~elastic].sum()) / bandwidths[elastic].sum(), 0.1)
    for each, bandwidth in zip(subbands, bandwidths / bandwidths.sum(), strict=True):
        each.power = each.base = each.base * bandwidth / each.bandwidth
        each.bandwidth = bandwidth

    level = 1.0
    for _ in range(2):
        parts = [each.split_powers(min_rate, level, spare) for each in subbands]
        fixed, slope = sum(part.T @ each.shares for part, each in zip(parts, subbands, strict=True))
        level = np.clip(((1 - fixed) / (slope + 1e-300)).min(), 0.02, 1e3)
        for part, each in zip(parts, subbands, strict=True):
            each.power = part @ [1, level] / max((fixed + level * slope).max(), 1)
    return subbands
