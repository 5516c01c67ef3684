"""A user's own channels, by satellite, slot, terminal and antenna."""

from models.traces.matching import check_terminals, scenario_trace
from models.traces.trace import Trace, is_absolute, open_trace, read_trace

__all__ = ["Trace", "check_terminals", "is_absolute", "open_trace", "read_trace", "scenario_trace"]
