"""One slot's planning: from CSI and requests to groups, subbands, power shares and precoders."""

from onboard.planner.interface import STAGES, Planner
from onboard.planner.slot import SlotPlanner, warm_up

__all__ = ["STAGES", "Planner", "SlotPlanner", "warm_up"]
