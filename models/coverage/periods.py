"""How long a handover's lead and joint period are, where the scenario's do not fit."""

import math
from statistics import median
from typing import NamedTuple

from models.geo import EARTH_RADIUS_KM
from models.orbits import Orbit
from models.scenario import Scenario
from models.times.scales import DAY_S

_LEAST_LEAD_SLOTS = 2
_LEAST_JOINT_SLOTS = 2  # of a period that is shortened for every handover
_MOST_OF_A_PASS = 1 / 3  # a satellite has a handover at each end of its pass
_SHORTENED_TO = 1 / 10


class Periods(NamedTuple):
    lead_slots: int
    joint_slots: int

    @property
    def slots(self) -> int:
        return self.lead_slots + self.joint_slots

    def within(self, slots: int) -> "Periods":
        """Shortened to so many slots in all. With too few to transmit together, both are empty."""
        if slots >= self.slots:
            return self
        least_lead_slots = min(self.lead_slots, max(slots // 3, _LEAST_LEAD_SLOTS))
        joint_slots = min(self.joint_slots, slots - least_lead_slots)
        return Periods(slots - joint_slots, joint_slots) if joint_slots > 0 else NONE


NONE = Periods(0, 0)


def wanted_periods(scenario: Scenario, fleet: list[Orbit]) -> tuple[Periods, list[str]]:
    """The scenario's, unless they take too much of a pass, as they do with coarse slots; and any note."""
    asked = Periods(scenario.handover.lead_slots, scenario.handover.joint_slots)
    pass_s = median(_overhead_pass_s(each, scenario.orbit.elevation_mask_deg) for each in fleet)
    if asked.slots * scenario.slot_s <= _MOST_OF_A_PASS * pass_s:
        return asked, []
    slots = max(int(_SHORTENED_TO * pass_s / scenario.slot_s), _LEAST_LEAD_SLOTS + _LEAST_JOINT_SLOTS)
    fitted = asked.within(slots) if asked.joint_slots else Periods(min(asked.lead_slots, slots), 0)
    note = (
        f"a lead and a joint period of {asked.slots * scenario.slot_s:,.0f} s are too long for passes of "
        f"{pass_s:,.0f} s at best, so they have {fitted.lead_slots:,} and {fitted.joint_slots:,} slots"
    )
    return fitted, [note] * (fitted != asked)


def _overhead_pass_s(satellite: Orbit, mask_deg: float) -> float:
    """period (acos(R cos(mask) / r) - mask) / pi, over an Earth that does not turn."""
    mask = math.radians(mask_deg)
    half_arc = math.acos(min(EARTH_RADIUS_KM * math.cos(mask) / satellite.mean_radius_km, 1)) - mask
    return DAY_S / satellite.revolutions_per_day * max(half_arc, 0) / math.pi
