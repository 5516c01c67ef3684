"""A user's own channels, by satellite, slot, terminal and antenna."""

from models.traces.matching import check_terminals, scenario_trace
from models.traces.trace import Trace, open_trace, read_channels

__all__ = ["Trace", "check_terminals", "open_trace", "read_channels", "scenario_trace"]
