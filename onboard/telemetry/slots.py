"""Figures of the recent slots. The payload never sees the true channel, so rates are as planned."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from onboard.core.emulation import counts_instructions
from onboard.core.limits import SLOT_S
from onboard.protocol.control import Configure
from onboard.protocol.operations import BeamFigures, Value
from onboard.protocol.planning import Sight, SlotPlan, first_settings
from onboard.protocol.records import GROUP_PLAN, IDLE, INDEX, REAL, REQUEST
from onboard.radio.rates import in_outage, min_rates_bps, waiting_terminals
from onboard.telemetry.beams import beam_figures
from onboard.telemetry.streams import StreamFigures

_TIMED_SLOTS, _RATED_SLOTS = 500, 4


class _Planned(NamedTuple):
    plan: SlotPlan
    requests: bytes  # REQUEST [terminals]


class _Times:
    def __init__(self) -> None:
        self._recent_s: deque[float] = deque(maxlen=_TIMED_SLOTS)
        self._longest_s = 0.0
        self._are_counts = counts_instructions()  # which no channel of times may show

    def add(self, time_s: float) -> None:
        self._recent_s.append(time_s)
        self._longest_s = max(self._longest_s, time_s)

    def values(self, name: str) -> dict[str, Value]:
        if self._are_counts or not (times_s := sorted(self._recent_s)):
            return {}
        return {
            f"{name}_p50_s": times_s[len(times_s) // 2],
            f"{name}_p99_s": times_s[math.ceil(0.99 * len(times_s)) - 1],
            f"{name}_max_s": self._longest_s,
        }


class SlotFigures:
    def __init__(self) -> None:
        self.last_slot: int | None = None
        self._plans: deque[_Planned] = deque(maxlen=_RATED_SLOTS)
        self._streams: StreamFigures | None = None  # in the physical world
        self._tables: dict[str, Value] = {}
        self._settings, self._beams = first_settings(), 0
        self._user_beam = np.zeros(0, int)
        self._on_board = np.zeros(0, bool)
        self.reset()

    def reset(self) -> None:
        self.slots = self.misses = self.skipped = self.unprepared = 0
        self._compute, self._prepare = _Times(), _Times()

    def follow(self, in_effect: Configure) -> None:
        """Take up a new configuration, and forget the plans that were made under the old one."""
        self._plans.clear()
        beams, cache = in_effect.beams, in_effect.cache
        self._settings = in_effect.settings or self._settings
        if self._settings.array is None:
            self._streams = None
        else:
            self._streams = self._streams.follow(in_effect) if self._streams else StreamFigures(in_effect)
        self._beams = len(beams.radius_km) if beams else 0
        self._user_beam = np.array(beams.user_beam if beams else [], int)
        cached = np.array(cache.cached_fraction if cache else [])
        self._on_board = cached >= 1
        self._tables = {
            "beams": self._beams,
            "terminals": int(np.count_nonzero(self._user_beam != IDLE)),
            "library_files": len(cached),
            "cached_files": int(self._on_board.sum()),
            "cached_bits": float(cached @ cache.file_bits) if cache else 0.0,
        }

    def count(
        self,
        slot: int,
        plan: SlotPlan | None,
        requests: bytes,
        compute_s: float,
        prepare_s: float | None,
        sight: Sight | None = None,
    ) -> None:
        """Add one answer. In a handover, a slot can be answered first without its plan, and then with it.

        `requests` are as the terminals made them, also in a beam that is off. If there are none, the rates
        are over the terminals that the plan serves. `prepare_s` is None while the pipeline is off.
        """
        if self.last_slot is not None and slot > self.last_slot:
            self.skipped += slot - self.last_slot - 1
        if self._streams and self.last_slot is None:
            self._streams.forget()
        self.last_slot = slot
        if plan is None:
            if self._plans and self._plans[-1].plan.slot < slot - 1:
                self._plans.clear()
                if self._streams:
                    self._streams.forget()
            return
        self.slots += 1
        self.misses += compute_s > SLOT_S
        if len(plan.user_group) == len(self._user_beam) * INDEX.itemsize:  # or the table has just changed
            self._plans.append(_Planned(plan, requests))
            if self._streams and sight:
                self._streams.count(plan, requests, sight)
        self._compute.add(compute_s)
        if prepare_s is not None:
            self._prepare.add(prepare_s)
            self.unprepared += not plan.prepared

    def values(self, flowing: bool) -> dict[str, Value]:
        return {
            **self._tables,
            **(self._service() if flowing and self._plans else {}),
            "slot": self.last_slot,
            "slots": self.slots,
            **self._compute.values("compute"),
            **self._prepare.values("prepare"),
            "unprepared_slots": self.unprepared,
            "deadline_misses": self.misses,
            "slots_skipped": min(self.skipped, 2**63),
        }

    def by_beam(self) -> BeamFigures | None:
        if not self._plans:
            return None
        plan = self._plans[-1].plan
        return beam_figures(self._user_beam, plan.user_group, plan.groups, plan.beams)

    def _service(self) -> dict[str, Value]:
        files = []  # of the served terminals, in each slot
        for plan, _ in self._plans:
            user_group = np.frombuffer(plan.user_group, INDEX)
            files.append(np.frombuffer(plan.groups, GROUP_PLAN)["file"][user_group[user_group != IDLE]])
        hits = self._on_board.take(np.concatenate(files), mode="clip")
        return {
            **(self._streams.values(self._plans[-1].plan) if self._streams else self._rates()),
            "terminals_served": len(files[-1]),
            "cache_hit_fraction": float(hits.mean()) if len(hits) else None,
        }

    def _rates(self) -> dict[str, Value]:
        rates_bps: list[float] = []  # of the waiting terminals, slot after slot
        outages = 0
        for plan, requests in self._plans:
            groups = np.frombuffer(plan.groups, GROUP_PLAN)
            user_group = np.frombuffer(plan.user_group, INDEX)
            served = waiting = user_group != IDLE
            if len(requests) == len(served) * REQUEST.itemsize:
                waiting = waiting_terminals(self._user_beam, np.frombuffer(requests, REQUEST)["file"])
            user_bps = np.zeros(len(served))
            user_bps[served] = groups["rate_bps"][user_group[served]]
            least_bps = min_rates_bps(groups, self._beams, self._settings)[self._user_beam[waiting]]
            rates_bps += user_bps[waiting].tolist()
            outages += int(np.count_nonzero(in_outage(user_bps[waiting], least_bps)))
        parts = np.frombuffer(self._plans[-1].plan.precoders, REAL)
        return {
            "mean_rate_bps": sum(rates_bps) / max(len(rates_bps), 1),
            "min_rate_bps": min(rates_bps, default=None),
            "outage_fraction": outages / len(rates_bps) if rates_bps else None,
            "radiated_w": float(parts @ parts),
        }
