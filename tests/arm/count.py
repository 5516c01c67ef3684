"""`make count-arm`: aarch64 instructions for each stage of a slot. They are counts, and no board's times."""

import argparse
import platform
import shutil
import sys
from pathlib import Path

import msgspec

from hil.bench.board import record_slots
from models.scenario import load_scenario
from onboard.bench.options import Options
from onboard.bench.results import SlotResult
from onboard.bench.text import slot_timings
from onboard.core.console import exit_code_of, note
from onboard.core.errors import FlareError
from onboard.core.tables import table
from tests.arm.disassembly import describe, vector_arithmetic
from tests.arm.machine import PROGRAMS, run_counted
from tests.boards.emulated import emulated_board

# The end of the pass, the predictor's fine-tuning, the whole joint period, and the second satellite alone.
AROUND_THE_HANDOVER = ["slots=2000", "focus=true"]
OBJDUMP = "aarch64-linux-gnu-objdump"

COUNT = """
import sys, msgspec
from pathlib import Path
from onboard.bench.recorded import load_slots
from onboard.bench.slots import slot_result, time_slots
from onboard.core.realtime import real_time
from onboard.prediction import runtime
from onboard.runtime.startup import warm_payload
source = load_slots(Path(sys.argv[1]))
warm_payload()
# Or the linear predictor would be counted in the model's place. Its trial can time out under emulation.
runtime._PROBE_TIMEOUT_S = 3600
assert not runtime.runtime_fault(), runtime.runtime_fault()
# The clock leaps while the machine waits for its host, so every library is read before the count.
for mapped in {line.split(maxsplit=5)[-1].strip() for line in open("/proc/self/maps") if ".so" in line}:
    Path(mapped).read_bytes()
with real_time():  # or a kernel thread would now and then take a few million, in the middle of a slot
    times = time_slots(source)
Path(sys.argv[2]).write_bytes(msgspec.json.encode(slot_result(source, times, 1.0)))
"""


def count(folder, settings):
    needed = PROGRAMS | {OBJDUMP: "binutils-aarch64-linux-gnu", "objdump": "binutils"}
    if missing := [package for program, package in needed.items() if not shutil.which(program)]:
        raise FlareError(f"install Debian's {' '.join(missing)}")
    slots = record_slots(Options(percentile=100), load_scenario(None, [*AROUND_THE_HANDOVER, *settings]))
    note("deploying to the emulated board; compiling a changed kernel there takes many minutes")
    with emulated_board(folder) as board:
        kernels = board.home / ".local/share/flare-leo/kernels"
    given, found = folder / "counted-slots", folder / "counts.json"
    given.write_bytes(slots)
    found.unlink(missing_ok=True)
    note("counting")
    console = run_counted(folder, "-c", COUNT, given, found)
    if not found.exists():
        raise FlareError(f"the emulated machine gave no counts:\n{console}")
    print_counts(msgspec.json.decode(found.read_bytes(), type=SlotResult))
    print("\nVector arithmetic in the correction's machine code")
    print(describe("aarch64", vector_arithmetic("aarch64", OBJDUMP, kernels)))
    print(describe(platform.machine(), vector_arithmetic(platform.machine())))


def print_counts(slot):
    def instructions(seconds):
        return "-" if seconds is None else f"{seconds * 1e9:,.0f}"

    rows = [
        [name, f"{each.samples:,}", *map(instructions, (each.p50_s, each.p99_s, each.worst_s))]
        for name, each in slot_timings(slot)
    ]
    print(f"Counts of aarch64 instructions a slot, on {slot.source}")
    print(table(("", "slots", "p50", "p99", "most"), rows))
    print(f"Unprepared slots: {slot.unprepared_slots:,}. Counts include the emulated system's interrupts.")
    print("They know nothing of caches, division or branches, and are no board's times.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m tests.arm.count", description=__doc__)
    parser.add_argument("folder", type=Path, help="the emulated board's, which is built if need be")
    parser.add_argument("settings", nargs="*", metavar="KEY=VALUE", help="changes to the scenario")
    given = parser.parse_args()
    sys.exit(exit_code_of(lambda: count(given.folder.absolute(), given.settings)))
