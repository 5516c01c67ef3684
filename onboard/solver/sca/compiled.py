"""The kernels that both methods share, as Python calls them."""

from collections.abc import Callable
from functools import cache, partial
from threading import RLock
from types import SimpleNamespace
from typing import Any

import numpy as np

from onboard.jit import compile_entry, new_record
from onboard.solver.packing import BEAM, GROUP, Packed
from onboard.solver.sca.kernels.beam import load_beam, rate_plan
from onboard.solver.sca.kernels.directions import directions_by_need
from onboard.solver.sca.kernels.records import WORKSPACE

EMPTY = Packed(np.zeros(0, BEAM), np.zeros(0, GROUP), np.zeros((0, 1), np.complex128))

# Threads share one workspace and one program, and their work on a beam spans several calls.
LOCK = RLock()


def bind(entry: Callable[..., Any], records: tuple, *examples: Any) -> Callable[..., Any]:
    """Load or compile an entry, with `records` as its first arguments."""
    return partial(compile_entry(entry, *records, *examples), *records)


def fields_of(record: np.ndarray) -> SimpleNamespace:
    """Views of a record's fields, which are quicker to reach. A number is an array of no axes."""
    return SimpleNamespace(**{name: np.asarray(record)[name][0, ...] for name in record.dtype.names or ()})


class BeamKernels:
    def __init__(self) -> None:
        self.record = new_record(WORKSPACE)
        self.fields = fields_of(self.record)
        self.load = bind(load_beam, (self.record,), *EMPTY, 0)
        self.rate_plan = bind(rate_plan, (self.record,))
        self.set_directions = bind(directions_by_need, (self.record,), 0, 0.0, 0.0)


@cache
def _beam_kernels() -> BeamKernels:
    return BeamKernels()


def beam_kernels() -> BeamKernels:
    """Loaded or compiled on first use."""
    with LOCK:
        return _beam_kernels()
