"""Each process's resident memory stays near its level at the baseline slot."""

from collections.abc import Mapping
from dataclasses import dataclass

import psutil

from hil.soak.checks.failure import Violation

BASELINE_SLOT = 50_000
TOLERANCE = 0.05
LASTING, RESTARTED = "lasting payload", "restarted payload"


@dataclass
class Level:
    """In MiB. The extremes are those since the baseline."""

    baseline: float
    least: float
    most: float
    last: float


class MemoryWatch:
    def __init__(self, baseline_slot: int = BASELINE_SLOT) -> None:
        self.baseline_slot = baseline_slot
        self.levels: dict[str, Level] = {}
        self.judged = False  # until then, each sample replaces the baseline
        self._pids: dict[str, int] = {}
        self._library_bytes: dict[str, int] = {}  # the most that each has had resident since the baseline

    def sample(self, slot: int, pids: Mapping[str, int]) -> None:
        """A process that is away is left out of `pids`."""
        faults = []
        for name, pid in pids.items():
            try:
                memory = psutil.Process(pid).memory_info()
            except psutil.Error:
                continue  # the rig will report its death
            # The system may take back the libraries' pages at any time, which is no fall of the process's.
            known = self._library_bytes.get(name, 0) if slot > self.baseline_slot else 0
            self._library_bytes[name] = max(known, memory.shared)
            mib = (memory.rss - memory.shared + self._library_bytes[name]) / 2**20
            if slot <= self.baseline_slot or name not in self.levels:
                self.levels[name] = Level(mib, mib, mib, mib)
            level = self.levels[name]
            level.least, level.most, level.last = min(level.least, mib), max(level.most, mib), mib
            mortal = name.startswith(RESTARTED)
            if mortal and LASTING in self.levels:  # its own baseline may have caught it early in a life
                level.baseline = max(level.baseline, self.levels[LASTING].baseline)
            change = mib / level.baseline - 1
            # A new life starts smaller. In any other process a fall would be room for a leak to hide in.
            if change > TOLERANCE or (change < -TOLERANCE and not mortal):
                faults.append(f"the {name} holds {mib:.1f} MiB, {change:+.1%} from {level.baseline:.1f} MiB")
            if self._pids.setdefault(name, pid) != pid and not mortal:
                faults.append(f"the {name} is no longer the process that began the soak")
        self.judged = slot > self.baseline_slot
        if faults:
            raise Violation("; ".join(faults))
