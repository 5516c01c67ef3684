"""What a soak has found so far, and its verdicts as text."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Literal, get_args

from hil.soak.checks.memory import TOLERANCE, MemoryWatch
from hil.soak.checks.recovery import Record
from hil.soak.faults import KINDS, Kind
from hil.summary.distribution import Distribution
from hil.summary.units import duration
from models.scenario import Scenario
from onboard.core.machine import describe_machine
from onboard.core.tables import table

Check = Literal["flight", "plans", "requests", "service", "recovery", "commands", "memory"]

_SLOT_S, _BUDGET_S = Scenario().slot_s, Scenario().paper_processing_s
_FAILURES_SHOWN = 5


@dataclass
class Compute:
    times_s: Distribution = field(default_factory=Distribution)
    over_budget: int = 0
    over_slot: int = 0

    def add(self, compute_s: float) -> None:
        self.times_s.add(compute_s)
        self.over_budget += compute_s > _BUDGET_S
        self.over_slot += compute_s > _SLOT_S


@dataclass
class Findings:
    seed: int
    memory: MemoryWatch = field(default_factory=MemoryWatch)
    slots: int = 0
    joint_slots: int = 0  # with both satellites on the air
    handovers: int = 0
    gap_slots: int = 0
    unserved_slots: int = 0  # with a satellite in view
    chains: Counter[str] = field(default_factory=Counter)  # by scheme
    plans: int = 0
    most_power: float = 0.0  # as shares of the budget
    most_bandwidth: float = 0.0
    issued: int = 0
    delivered: int = 0
    left_open: int = 0
    received_bits: float = 0.0
    hiccups: int = 0
    records: dict[Kind, Record] = field(default_factory=lambda: defaultdict(Record))
    compute: dict[str, Compute] = field(default_factory=lambda: defaultdict(Compute))
    failures: dict[Check, list[str]] = field(default_factory=dict)  # the first of each chain

    def text(self, wall_s: float) -> str:
        tables = (self._fault_table(), self._compute_table(), self._memory_table(), self._verdict_table())
        heading = f"Seed {self.seed}, {wall_s:,.0f} s on {describe_machine()}"
        return "\n\n".join([heading, *tables])

    def _verdict_table(self) -> str:
        schemes = ", ".join(f"{count} {scheme}" for scheme, count in self.chains.items())
        faults = sum(record.injected for record in self.records.values())
        commanded = sum(record.injected for kind, record in self.records.items() if kind.family == "command")
        hiccups = f"; the clock spoilt {self.hiccups:,} other slots" if self.hiccups else ""
        baseline = f"slot {self.memory.baseline_slot:,}"
        passed: dict[Check, str] = {
            "flight": f"{self.slots:,} slots, {self.joint_slots:,} of them joint; "
            f"{self.handovers:,} handovers; chains: {schemes}",
            "service": f"{self.gap_slots:,} slots of gaps; {self.unserved_slots:,} others unserved, "
            "each within a fault's bound",
            "plans": f"{self.plans:,}, all finite; at most {self.most_power:.7f} of the power "
            f"and {self.most_bandwidth:.7f} of the bandwidth",
            "requests": f"{self.issued:,} issued = {self.delivered:,} delivered once + {self.left_open:,} "
            f"open as a chain ended; {self.received_bits:.4g} bits add up",
            "recovery": f"{faults:,} faults, each within its bound{hiccups}",
            "commands": f"{commanded:,} procedures, each with its effect",
            "memory": f"every process within {TOLERANCE:.0%} of its level at {baseline}",
        }
        rows = []
        for check in get_args(Check):
            if failures := self.failures.get(check):
                rows += [("FAIL", check, failure) for failure in failures[:_FAILURES_SHOWN]]
                if more := failures[_FAILURES_SHOWN:]:
                    rows.append(("FAIL", check, f"and {len(more):,} more"))
            elif check == "memory" and not self.memory.judged:
                rows.append(("skip", check, f"the soak did not pass {baseline}"))
            else:
                rows.append(("ok", check, passed[check]))
        return table((), rows, text_columns=3)

    def _fault_table(self) -> str:
        rows = []
        for kind in KINDS:
            record = self.records.get(kind, Record())
            rows.append((kind, record.injected, record.felt, record.slowest_slots, kind.bound_slots))
        return table(("Fault", "injected", "felt", "slowest recovery", "bound, slots"), rows)

    def _compute_table(self) -> str:
        rows = []
        for name, each in self.compute.items():
            spread = (duration(each.times_s.percentile(percent)) for percent in (50, 99, 99.9, 100))
            rows.append((name, f"{each.times_s.count:,}", *spread, f"{each.over_budget:,}", each.over_slot))
        limits = f"over {duration(_BUDGET_S)}", f"over {duration(_SLOT_S)}"
        return table(("Compute", "slots", "p50", "p99", "p99.9", "max", *limits), rows)

    def _memory_table(self) -> str:
        rows = []
        for name, level in self.memory.levels.items():
            changes = (f"{mib / level.baseline - 1:+.1%}" for mib in (level.least, level.most, level.last))
            rows.append((name, f"{level.baseline:.1f}", *changes))
        slot = min(self.memory.baseline_slot, self.slots)
        return table(("Memory, MiB", f"at slot {slot:,}", "least since", "most", "last"), rows)
