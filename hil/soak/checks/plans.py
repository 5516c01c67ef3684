"""No plan on the air is over the budget that was commanded, or not finite."""

import numpy as np

from hil.engine.air import Transmission
from hil.soak.checks.failure import Violation
from models.scenario import Scenario

_ROUNDING = 1 + 1e-6


class Budgets:
    """The rig holds a plan to the settings that its satellite reports; this, to what was commanded."""

    def __init__(self, scenario: Scenario) -> None:
        self.plans = 0
        self.most_power = self.most_bandwidth = 0.0  # as shares of the budget
        self._power_w, self._bandwidth_hz = (
            10 ** (scenario.payload.power_dbw / 10),
            scenario.payload.bandwidth_hz,
        )
        self._commanded: dict[int, tuple[float, range]] = {}

    def set_power(self, satellite_id: int, power_w: float, slots: range) -> None:
        self._commanded[satellite_id] = power_w, slots

    def check(self, slot: int, sending: Transmission) -> None:
        name, groups, precoders = sending.satellite.node.name, sending.plan.groups, sending.plan.precoders
        commanded_w, slots = self._commanded.get(sending.satellite.id, (0.0, range(0)))
        budget_w = commanded_w if slot in slots else self._power_w
        power_w = float(np.vdot(precoders, precoders).real)
        bandwidths_hz = groups["bandwidth_hz"] / np.bincount(groups["subband"])[groups["subband"]]
        used_hz = float(np.bincount(groups["beam"], bandwidths_hz, 1).max())
        self.plans += 1
        if not power_w + used_hz + groups["rate_bps"].sum() < np.inf:
            raise Violation(f"{name}'s plan is not finite")
        self.most_power = max(self.most_power, power_w / budget_w)
        self.most_bandwidth = max(self.most_bandwidth, used_hz / self._bandwidth_hz)
        if power_w > budget_w * _ROUNDING:
            raise Violation(f"{name} radiates {power_w:.8g} W of {budget_w:.8g} W")
        if used_hz > self._bandwidth_hz * _ROUNDING:
            raise Violation(f"a beam of {name} takes {used_hz:.8g} Hz of {self._bandwidth_hz:g} Hz")
