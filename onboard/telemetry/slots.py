"""Figures of the recent slots. The payload never sees the true channel, so rates are as planned."""

import math
from collections import deque

import numpy as np

from onboard.core.limits import SLOT_S
from onboard.protocol.control import Configure
from onboard.protocol.operations import Value
from onboard.protocol.planning import SlotPlan
from onboard.protocol.records import GROUP_PLAN, IDLE, INDEX, REAL

_TIMED_SLOTS, _RATED_SLOTS = 500, 4
_FLOOR_TOLERANCE = 1 - 1e-3


class _Times:
    def __init__(self) -> None:
        self._recent_s: deque[float] = deque(maxlen=_TIMED_SLOTS)
        self._longest_s = 0.0

    def add(self, time_s: float) -> None:
        self._recent_s.append(time_s)
        self._longest_s = max(self._longest_s, time_s)

    def values(self, name: str) -> dict[str, Value]:
        if not (times_s := sorted(self._recent_s)):
            return {}
        return {
            f"{name}_p50_s": times_s[len(times_s) // 2],
            f"{name}_p99_s": times_s[math.ceil(0.99 * len(times_s)) - 1],
            f"{name}_max_s": self._longest_s,
        }


class SlotFigures:
    def __init__(self) -> None:
        self.last_slot: int | None = None
        self._plans: deque[SlotPlan] = deque(maxlen=_RATED_SLOTS)
        self._tables: dict[str, Value] = {}
        self._terminals = 0
        self._on_board = np.zeros(0, bool)
        self.reset()

    def reset(self) -> None:
        self.slots = self.misses = self.skipped = self.unprepared = 0
        self._compute, self._prepare = _Times(), _Times()

    def follow(self, in_effect: Configure) -> None:
        """Plans from before a change say nothing about what follows it."""
        self._plans.clear()
        beams, cache = in_effect.beams, in_effect.cache
        self._terminals = len(beams.user_beam) - beams.user_beam.count(IDLE) if beams else 0
        cached = np.array(cache.cached_fraction if cache else [])
        self._on_board = cached >= 1
        self._tables = {
            "beams": len(beams.radius_km) if beams else 0,
            "terminals": self._terminals,
            "library_files": len(cached),
            "cached_files": int(self._on_board.sum()),
            "cached_bits": float(cached @ cache.file_bits) if cache else 0.0,
        }

    def count(self, slot: int, plan: SlotPlan | None, compute_s: float, prepare_s: float | None) -> None:
        """In a handover, a slot can come first without its plan, and then with it.

        `prepare_s` is None while the pipeline is off.
        """
        if self.last_slot is not None and slot > self.last_slot:
            self.skipped += slot - self.last_slot - 1
        self.last_slot = slot
        if plan is None:
            if self._plans and self._plans[-1].slot < slot - 1:
                self._plans.clear()
            return
        self.slots += 1
        self.misses += compute_s > SLOT_S
        self._plans.append(plan)
        self._compute.add(compute_s)
        if prepare_s is not None:
            self._prepare.add(prepare_s)
            self.unprepared += not plan.prepared

    def values(self, flowing: bool) -> dict[str, Value]:
        return {
            **self._tables,
            **(self._rates() if flowing and self._plans else {}),
            "slot": self.last_slot,
            "slots": self.slots,
            **self._compute.values("compute"),
            **self._prepare.values("prepare"),
            "unprepared_slots": self.unprepared,
            "deadline_misses": self.misses,
            "slots_skipped": min(self.skipped, 2**63),
        }

    def _rates(self) -> dict[str, Value]:
        rates_bps: list[float] = []
        in_outage = hits = served = 0
        for plan in self._plans:
            rows = np.frombuffer(plan.user_group, INDEX)
            groups = np.frombuffer(plan.groups, GROUP_PLAN)[rows[rows != IDLE]]
            rates_bps += groups["rate_bps"].tolist()
            in_outage += int(
                np.count_nonzero(groups["rate_bps"] <= groups["min_rate_bps"] * _FLOOR_TOLERANCE)
            )
            hits += int(np.count_nonzero(self._on_board.take(groups["file"], mode="clip")))
            served = len(groups)
        parts = np.frombuffer(self._plans[-1].precoders, REAL)
        return {
            "terminals_served": served,
            "mean_rate_bps": sum(rates_bps) / max(self._terminals * len(self._plans), 1),
            "min_rate_bps": min(rates_bps, default=None),
            "outage_fraction": in_outage / len(rates_bps) if rates_bps else None,
            "cache_hit_fraction": hits / len(rates_bps) if rates_bps else None,
            "radiated_w": float(parts @ parts),
        }
