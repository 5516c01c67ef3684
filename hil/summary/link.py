"""The sampled links of a run: their SINRs and MODCODs, and what limits their rates."""

from collections import Counter
from typing import Any

import numpy as np

from hil.recording.link import DECIBELS, LinkSample, LinkView
from hil.summary.units import percent
from onboard.radio.modcods import MODCODS, THRESHOLDS_DB

_STEP_DB, _REACH_DB = 0.1, 120.0
_MOST_VIEWS = 16


class DecibelHistogram:
    """Counts in steps of 0.1 dB. What lies beyond 120 dB either way counts as that."""

    levels_db = np.linspace(-_REACH_DB, _REACH_DB, round(2 * _REACH_DB / _STEP_DB) + 1)

    def __init__(self) -> None:
        self.counts = np.zeros(len(self.levels_db), int)

    def add(self, recorded: bytes) -> None:
        values_db = np.frombuffer(recorded, DECIBELS, len(recorded) // DECIBELS.itemsize)
        values_db = values_db[np.isfinite(values_db)].clip(-_REACH_DB, _REACH_DB)
        np.add.at(self.counts, np.rint((values_db + _REACH_DB) / _STEP_DB).astype(int), 1)

    def percentile(self, percent: float) -> float:
        seen = self.counts.cumsum()
        return round(
            float(self.levels_db[seen.searchsorted(max(seen[-1] * percent / 100, 0.5)) % len(seen)]), 1
        )

    def share_from(self, level_db: float) -> float:
        return float(self.counts[self.levels_db >= level_db].sum() / max(self.counts.sum(), 1))

    def spread(self) -> dict[str, float]:
        return {f"p{each}": self.percentile(each) for each in (5, 50, 95)}


class LinkStatistics:
    def __init__(self) -> None:
        self.slots = 0
        self.sinr_db, self.inr_db = DecibelHistogram(), DecibelHistogram()
        self.modcods: Counter[int] = Counter()
        self._rate_bps = self._with_more_power_bps = 0.0
        self._without_bps: dict[str, float] = {}
        self._views: list[LinkView] = []

    @property
    def view(self) -> LinkView | None:
        """The one at the median elevation. The first slot has had no report, so it is the last resort."""
        views = sorted(self._views[1:] or self._views, key=lambda each: each.elevation_deg)
        return views[len(views) // 2] if views else None

    def add_sample(self, sample: LinkSample) -> None:
        self.slots += 1
        self.sinr_db.add(sample.sinr_db)
        self.inr_db.add(sample.inr_db)
        self.modcods.update(each for each in sample.modcods if 0 <= each < len(MODCODS))
        self._rate_bps += sample.rate_bps
        self._with_more_power_bps += sample.with_more_power_bps
        for kind, rate_bps in sample.without_bps.items():
            self._without_bps[kind] = self._without_bps.get(kind, 0.0) + rate_bps

    def add_view(self, view: LinkView) -> None:
        if len(self._views) < _MOST_VIEWS:
            self._views.append(view)

    def figures(self) -> dict[str, Any] | None:
        if not self.slots:
            return None
        gains = {kind: self._gain(rate_bps) for kind, rate_bps in self._without_bps.items()}
        return {
            "sampled_slots": self.slots,
            "sinr_db": self.sinr_db.spread(),
            "inr_db": self.inr_db.spread(),
            "modcods": {
                MODCODS[row].name: n / self.modcods.total() for row, n in sorted(self.modcods.items())
            },
            "limited_by": self._limit(),
            "gain_from_3_db": self._gain(self._with_more_power_bps),
            "gain_without": gains,
        }

    def _gain(self, rate_bps: float) -> float | None:
        return max(rate_bps / self._rate_bps - 1, 0.0) if self._rate_bps else None

    def _limit(self) -> str:
        if self.modcods and self.sinr_db.share_from(THRESHOLDS_DB[-1]) > 0.5:
            return "top MODCOD"
        if self.inr_db.percentile(50) < 0 or not self._without_bps:
            return "noise"
        return max(self._without_bps, key=self._without_bps.__getitem__)


def limit_text(link: dict[str, Any]) -> str:
    """Of `LinkStatistics.figures`."""
    limit, gain = link["limited_by"], link["gain_from_3_db"]
    if limit in link["gain_without"]:
        limit = f"interference, most of all the {limit}"
    elif limit != "noise":
        limit = f"the {limit}"
    return limit if gain is None else f"{limit}; 3 dB more power would add {percent(round(gain, 3))} of rate"
