"""The `train` extra: whether it is there, and using it repeatably."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

from models.randomness import stream
from onboard.core.errors import InputError
from onboard.core.extras import extra_advice


def missing_extra() -> str:
    """Why nothing can be trained, or ""."""
    for name in ("onnx", "torch"):
        try:
            import_module(name)
        except (ImportError, OSError) as error:
            absent = isinstance(error, ModuleNotFoundError) and error.name == name
            cause = "is not installed" if absent else f"does not load ({error})"
            return extra_advice("training", name, "train", cause)
    return ""


def require_extra() -> None:
    if reason := missing_extra():
        raise InputError(reason)


@contextmanager
def seeded_torch(seed: int) -> Iterator[None]:
    """One thread and a seed, both undone afterwards."""
    import torch

    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(int(stream(seed, "networks").integers(2**63)))
            yield
    finally:
        torch.set_num_threads(threads)
