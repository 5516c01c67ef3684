"""What a user can ask of the bench, free of heavy imports and shared by both commands."""

import math
from dataclasses import dataclass
from pathlib import Path

from onboard.core.errors import InputError
from onboard.core.limits import CHANNEL_USE_S
from onboard.plugins.files import PluginFile

SLOT_BUDGET_CU = 8.0  # the paper's one channel use a beam
PERCENTILES = (50.0, 99.0, 99.9, 100.0)
TAIL_SAMPLES = 5  # a percentile is shown only with this many samples above it
MAX_SLOTS = 10_000_000
MIN_IPC, MAX_IPC = 0.001, 100.0
_FEW_SLOTS = 1000  # by default, where a user's code or an emulator may take a second for each

HELP = {
    "problem": "time this flare-problem/1 file in place of the slot, and judge its cold optimal solve",
    "budget_cu": "the budget in channel uses of 66.7 us (default: 8 a slot, or 1 for each beam of a file)",
    "budget_us": "the budget in microseconds",
    "percentile": "the percentile that must fit the budget: 50, 99, 99.9, or 100 for the worst",
    "paced_slots": "slots to run by the wall clock, for wake-up lateness; 0 leaves them out",
    "seconds": "how long to time each method and precoder",
    "peers": "also run Clarabel and ECOS on the same problems (needs the bench extra)",
    "ipc": "instructions a cycle, for the clock rate that a counting board reports (default: 1)",
    "json": "print JSON for scripts",
}


def samples_needed(percentile: float) -> int:
    return 1 if percentile in (50, 100) else round(TAIL_SAMPLES * 100 / (100 - percentile))


@dataclass(frozen=True)
class Options:
    problem: Path | None = None
    budget_cu: float | None = None
    budget_us: float | None = None
    percentile: float = 99.0
    slots: int | None = None
    paced_slots: int = 500
    seconds: float = 1.0
    peers: bool = False
    seed: int = 0
    plugin: PluginFile | None = None
    ipc: float | None = None

    def __post_init__(self) -> None:
        if self.budget_cu is not None and self.budget_us is not None:
            raise InputError("give the budget once: --budget-cu or --budget-us")
        for name in ("budget_cu", "budget_us", "seconds"):
            if (value := getattr(self, name)) is not None and not (math.isfinite(value) and value > 0):
                raise InputError(f"--{name.replace('_', '-')} must be finite and above 0, not {value:g}")
        if self.ipc is not None and not MIN_IPC <= self.ipc <= MAX_IPC:
            raise InputError(f"--ipc must be {MIN_IPC:g} to {MAX_IPC:g}, not {self.ipc:g}")
        for name, least in (("slots", 1), ("paced_slots", 0)):
            if (value := getattr(self, name)) is not None and not least <= value <= MAX_SLOTS:
                raise InputError(f"--{name.replace('_', '-')} must be {least} to {MAX_SLOTS:,}, not {value}")
        if self.seed < 0:
            raise InputError(f"--seed must be at least 0, not {self.seed}")
        if self.percentile not in PERCENTILES:
            raise InputError(f"--percentile must be 50, 99, 99.9 or 100, not {self.percentile:g}")
        if self.problem is not None and self.slots is not None:
            raise InputError("--slots does not apply to a problem file: --seconds sets how long it is timed")
        if self.problem is not None and self.plugin and self.plugin.id.kind == "planner":
            raise InputError("a problem file has its groups already, so it takes --solver and not --planner")

    @property
    def slots_to_time(self) -> int | None:
        """None leaves the number to the source."""
        return self.few_slots if self.slots is None and self.plugin else self.slots

    @property
    def few_slots(self) -> int:
        return max(_FEW_SLOTS, samples_needed(self.percentile))

    def check_world(self, physical: bool) -> None:
        if physical and (self.peers or self.problem):
            raise InputError(
                f"{'--peers' if self.peers else 'a problem file'} is only for the paper's world: "
                "a physical one poses no beam problems, and the bench times its other beamformings instead"
            )
        if self.plugin:
            self.plugin.require_world(physical)

    def check_slots(self, slots: int) -> None:
        if slots < (needed := samples_needed(self.percentile)):
            raise InputError(
                f"{slots:,} slots cannot support a verdict at p{self.percentile:g}: "
                f"time at least {needed:,}, or give --percentile 100 to judge the worst"
            )

    def budget_s(self, default_cu: float) -> float:
        if self.budget_us is not None:
            return self.budget_us * 1e-6
        return (self.budget_cu or default_cu) * CHANNEL_USE_S
