"""The modules that need CVXPY. No board has that library, so a bundle leaves them out."""

from importlib.util import find_spec

from onboard.core.errors import InputError

GROUND_ONLY_MODULES = ("onboard.bench.baselines", "onboard.solver.paper")


def require_module(name: str, feature: str) -> None:
    """On a board, say why `feature` is missing, before the import of its module fails."""
    if name in GROUND_ONLY_MODULES and find_spec(name) is None:
        raise InputError(
            f"{feature} needs CVXPY, and so is left out of a board's bundle: "
            "run it where flare-leo is installed with its bench extra"
        )
