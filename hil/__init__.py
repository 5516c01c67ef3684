"""The bench: rig, scoring, recording, benchmarks, reports and the `flare` command."""

TYPE_CHECKING = False  # nothing is imported here, since Ctrl-C is not yet handled
if TYPE_CHECKING:
    from typing import Any

    from hil.api import Run, fly, load_scenario

__all__ = ["Run", "fly", "load_scenario"]


def __getattr__(name: str) -> "Any":
    # NumPy and the world's models load on first use, so that `--help` answers at once.
    if name not in __all__:
        raise AttributeError(f"module 'hil' has no attribute {name!r}")
    from hil import api

    return getattr(api, name)
