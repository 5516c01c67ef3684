"""Figures of the physical world's recent slots. Terminals take turns, so rates are taken over a second."""

from collections import deque

import numpy as np

from onboard.protocol.control import Configure
from onboard.protocol.operations import Value
from onboard.protocol.planning import Sight, SlotPlan
from onboard.protocol.records import BEAM_PLAN, GROUP_PLAN, IDLE, INDEX, REPORT, REQUEST, STREAM
from onboard.radio.rates import recent_slots, waiting_terminals

_REPORTED_SLOTS = 500
_FEWEST_REPORTED_SLOTS = 100  # or the losses while the margins settle could raise an alarm


class Turns:
    """Each terminal's planned rate in the latest slot, and how many have had no stream for a second."""

    def __init__(self, user_beam: np.ndarray) -> None:
        self.waiting = np.zeros(len(user_beam), bool)
        self.rates_bps = self._unserved_slots = np.zeros(len(user_beam))
        self.outages = 0
        self._user_beam = user_beam

    def add(self, plan: SlotPlan, requests: bytes, sight: Sight) -> None:
        """With no `requests`, only the terminals that the plan serves are waiting."""
        user_group, terminals = np.frombuffer(plan.user_group, INDEX), len(self._user_beam)
        self.waiting = served = user_group != IDLE
        if (len(requests), len(sight.reports)) == (terminals * REQUEST.itemsize, terminals * REPORT.itemsize):
            wanting = waiting_terminals(self._user_beam, np.frombuffer(requests, REQUEST)["file"])
            self.waiting = served | (wanting & ~np.frombuffer(sight.reports, REPORT)["elsewhere"])
        self.rates_bps = np.zeros(terminals)
        self.rates_bps[served] = np.frombuffer(plan.groups, GROUP_PLAN)["rate_bps"][user_group[served]]
        self._unserved_slots = (self._unserved_slots + 1) * (self.waiting & ~served)
        self.outages = int(np.count_nonzero(self._unserved_slots >= recent_slots(sight.slot_s)))


class StreamFigures:
    def __init__(self, in_effect: Configure) -> None:
        self._held = in_effect
        self._user_beam = np.array(in_effect.beams.user_beam if in_effect.beams else [], int)
        self._rates: deque[tuple[np.ndarray, np.ndarray]] = deque()  # of each slot, and who was waiting
        self._frames: deque[tuple[int, int]] = deque(maxlen=_REPORTED_SLOTS)  # reported, and lost
        self.forget()

    def forget(self) -> None:
        self._turns = Turns(self._user_beam)
        self._report_slot: int | None = None
        self._rates.clear()
        self._frames.clear()

    def follow(self, in_effect: Configure) -> "StreamFigures":
        """Rates start afresh. Waits and losses go on, unless safe mode has ended or the terminals changed."""
        if in_effect.beams != self._held.beams or (self._held.safe_mode and not in_effect.safe_mode):
            return StreamFigures(in_effect)
        self._held = in_effect
        self._rates.clear()
        return self

    def count(self, plan: SlotPlan, requests: bytes, sight: Sight) -> None:
        self._turns.add(plan, requests, sight)
        self._rates.append((self._turns.rates_bps, self._turns.waiting))
        if len(self._rates) - 1 >= recent_slots(sight.slot_s):
            self._rates.popleft()
        if sight.report_slot != self._report_slot and len(sight.reports) % REPORT.itemsize == 0:
            self._report_slot, reports = sight.report_slot, np.frombuffer(sight.reports, REPORT)
            if frames := int(np.count_nonzero(np.isfinite(reports["sinr_db"]) | reports["lost"])):
                self._frames.append((frames, int(np.count_nonzero(reports["lost"]))))

    def values(self, latest: SlotPlan) -> dict[str, Value]:
        streams = np.frombuffer(latest.aim.streams if latest.aim else b"", STREAM)
        sinrs_db = streams["sinr_db"][streams["modcod"] != IDLE]
        frames, lost = map(sum, zip((0, 0), *self._frames, strict=True))
        values: dict[str, Value] = {
            "radiated_w": float(np.frombuffer(latest.beams, BEAM_PLAN)["power_w"].sum()),
            "streams": len(sinrs_db),
            "mean_sinr_db": float(sinrs_db.mean()) if len(sinrs_db) else None,
            "frames_lost_fraction": lost / frames if len(self._frames) >= _FEWEST_REPORTED_SLOTS else None,
            "mean_rate_bps": 0.0,
        }
        if self._rates and (waiting := self._turns.waiting).any():
            sums_bps, slots = (np.sum(each, axis=0)[waiting] for each in zip(*self._rates, strict=True))
            rates_bps = sums_bps / slots
            values["mean_rate_bps"], values["min_rate_bps"] = float(rates_bps.mean()), float(rates_bps.min())
            values["outage_fraction"] = self._turns.outages / len(rates_bps)
        return values
