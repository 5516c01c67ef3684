"""The bench: rig, scoring, recording, benchmarks, reports and the `flare` command."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hil.api import Run, fly, load_scenario

__all__ = ["Run", "fly", "load_scenario"]


def __getattr__(name: str) -> Any:
    # NumPy and the world's models load on first use, so that `--help` answers at once.
    if name not in __all__:
        raise AttributeError(f"module 'hil' has no attribute {name!r}")
    return getattr(import_module("hil.api"), name)
