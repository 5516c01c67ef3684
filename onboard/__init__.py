"""What flies: the solver, the slot loop and its links."""

from onboard.core.errors import FlareError, InputError

TYPE_CHECKING = False  # nothing slow is imported here, since Ctrl-C is not yet handled
if TYPE_CHECKING:
    from typing import Any

    from onboard.plugins.slot import Allocation, Slot
    from onboard.plugins.streams.allocation import StreamAllocation
    from onboard.plugins.streams.slot import StreamSlot
    from onboard.solver.api import solve
    from onboard.solver.plan import Plan
    from onboard.solver.problem import Beam, Group, Problem

__version__ = "0.2.0"  # of the whole distribution: pyproject.toml reads it here
__all__ = [
    "Allocation",
    "Beam",
    "FlareError",
    "Group",
    "InputError",
    "Plan",
    "Problem",
    "Slot",
    "StreamAllocation",
    "StreamSlot",
    "solve",
]

_HOMES = {
    **dict.fromkeys(("Beam", "Group", "Problem"), "solver.problem"),
    **dict.fromkeys(("Allocation", "Slot"), "plugins.slot"),
    "StreamAllocation": "plugins.streams.allocation",
    "StreamSlot": "plugins.streams.slot",
    "Plan": "solver.plan",
    "solve": "solver.api",
}


def __getattr__(name: str) -> "Any":
    # NumPy and Numba load on first use, so that `--help` answers at once.
    if name not in _HOMES:
        raise AttributeError(f"module 'onboard' has no attribute {name!r}")
    from importlib import import_module

    value = globals()[name] = getattr(import_module(f"onboard.{_HOMES[name]}"), name)
    return value
