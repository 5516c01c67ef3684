"""The physical world's planner: which streams one array sends, how it precodes them, and in which MODCODs."""

from onboard.streams.planner import StreamPlanner, warm_up

__all__ = ["StreamPlanner", "warm_up"]
