"""A whole soak: one testbed, and chain after chain on it."""

import gc
import io
import shutil
import time
import traceback
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp

from ground.station import Station
from hil.engine.pool import pool_size
from hil.engine.preflight import prepare_flight
from hil.nodes.processes import ProcessTestbed, running_testbed
from hil.recording.folder import claim
from hil.run.recorder import record_flight
from hil.soak.chains import MOST_PAYLOADS, SoakChain, draw_chain
from hil.soak.checks.memory import BASELINE_SLOT, MemoryWatch
from hil.soak.findings import Check, Findings
from hil.soak.flight import SoakedFlight
from hil.terminal.interruption import Interrupted, interruptions
from onboard.core.console import note
from onboard.core.errors import FlareError
from onboard.radio.plans import BadPlan

_PATIENCE_S = 60.0  # a hang is a failure here, so a busy machine must not look like one


class Soak:
    """The processes that live through every chain, and the scratch folder that holds one chain at a time."""

    def __init__(self, testbed: ProcessTestbed, folder: Path, findings: Findings) -> None:
        self.testbed, self.findings = testbed, findings
        self.failures_of_chain: list[str] = []
        self._folder = folder
        self.run_folder = folder / "chain"

    def fly(self, planned: SoakChain) -> bool:
        """Returns whether it was flown to its end, so that another can follow."""
        findings, first_slot = self.findings, self.findings.slots
        self.failures_of_chain = []
        shutil.rmtree(self.run_folder, ignore_errors=True)

        def fail(check: Check, slot: int, text: str) -> None:
            where = f"slot {first_slot + slot:,} (chain {planned.number}, its slot {slot:,})"
            place = f"{where}, seed {findings.seed}"
            self.failures_of_chain.append(f"{check}: {place}: {text}")
            findings.failures.setdefault(check, []).append(f"{place}: {text}")

        try:
            self._record(planned, partial(SoakedFlight, planned=planned, findings=findings, fail=fail))
        except Exception as error:
            if not isinstance(error, FlareError):
                traceback.print_exc()
            slot = findings.slots - first_slot
            if isinstance(error, BadPlan):
                fail("plans", slot, str(error))
            fail("flight", slot, str(error) or repr(error))
            return False
        return True

    def _record(self, planned: SoakChain, make_flight: "partial[SoakedFlight]") -> None:
        testbed = self.testbed
        with ExitStack() as undo:
            undo.enter_context(redirect_stderr(io.StringIO()))  # a run's own notes; its recording has them
            places = range(pool_size(planned.contact_plan))
            for place in places:
                testbed.start(place)
            stations = [
                undo.enter_context(Station(testbed.children[place].wait_until_ready(), timeout_s=_PATIENCE_S))
                for place in places
            ]
            make_flight = partial(make_flight, stations=stations, folder=self._folder)
            flight, start = prepare_flight(testbed, planned.contact_plan, make_flight=make_flight)
            assert isinstance(flight, SoakedFlight)
            undo.callback(flight.close)
            if stopped_by := record_flight(flight, testbed, claim(self.run_folder), start).stopped_by:
                raise stopped_by


@contextmanager
def running_soak(findings: Findings) -> Iterator[Soak]:
    with interruptions() as interruption, TemporaryDirectory(prefix="flare-soak-") as scratch:
        states = {each: Path(scratch, f"state-{each}") for each in range(MOST_PAYLOADS)}
        with running_testbed(_PATIENCE_S, interruption.check, {}, states) as testbed:
            testbed.start(1)
            for child in (testbed.gateway_child, *testbed.children.values()):
                child.wait_until_ready()
            interruption.deferred = True
            yield Soak(testbed, Path(scratch), findings)


def soak(slots: int, seed: int, first_chain: int = 0, baseline_slot: int | None = None) -> int:
    """Prints the verdicts, and returns the exit code."""
    findings = Findings(seed, MemoryWatch(baseline_slot or BASELINE_SLOT))
    began_s, exit_code = time.monotonic(), 0
    try:
        with running_soak(findings) as running:
            _fly_chains(running, slots, first_chain, began_s)
    except Interrupted as signal:
        note(f"interrupted by {signal}: the verdicts are for the first {findings.slots:,} slots")
        exit_code = signal.exit_code
    print(findings.text(time.monotonic() - began_s))
    return 1 if findings.failures else exit_code


def _fly_chains(running: Soak, slots: int, number: int, began_s: float) -> None:
    findings, kept = running.findings, False
    while findings.slots < slots:
        gc.collect()  # the last chain holds a whole catalogue, which would pass for a leak
        planned = draw_chain(findings.seed, number, slots - findings.slots)
        whole = running.fly(planned)
        memory = ", ".join(f"{level.last:.0f}" for level in findings.memory.levels.values())
        note(
            f"slot {findings.slots:,} of {slots:,}, {time.monotonic() - began_s:,.0f} s: chain {number}, "
            f"{planned.contact_plan.scheme}, {len(planned.contact_plan.contacts)} contacts"
            + (memory and f"; {memory} MiB")
        )
        for failure in running.failures_of_chain:
            note(f"FAIL {failure}")
        if running.failures_of_chain and not kept and running.run_folder.exists():
            kept = True
            place = shutil.move(running.run_folder, mkdtemp(prefix="flare-soak-failed-"))
            note(f"That chain is kept in {place}")
        if not whole:
            return
        number += 1
