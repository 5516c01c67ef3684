"""`make count-arm`: aarch64 instructions for each stage of a slot. They are counts, and no board's times."""

import argparse
import platform
import shutil
import sys
from pathlib import Path

from onboard.core.console import exit_code_of
from onboard.core.errors import FlareError
from onboard.runtime.startup import warm_payload
from tests.arm.disassembly import correction_folder, describe, vector_arithmetic
from tests.boards.emulated import RUNTIME, boards_in, emulated_board

# The end of the pass, the predictor's fine-tuning, the whole joint period, and the second satellite alone.
AROUND_THE_HANDOVER = ["slots=2000", "focus=true"]
OBJDUMP = "aarch64-linux-gnu-objdump"


def count(folder, settings):
    needed = {OBJDUMP: "binutils-aarch64-linux-gnu", "objdump": "binutils"}
    if missing := [package for program, package in needed.items() if not shutil.which(program)]:
        raise FlareError(f"install Debian's {' '.join(missing)}")
    changes = [f"--set={each}" for each in (*AROUND_THE_HANDOVER, *settings)]
    with boards_in(folder), emulated_board("--count") as board:
        print(board.watch(*board.printed["bench"], "--percentile=100", "--seconds=0.1", *changes))
        code = board.ssh("sh", "-c", f"cat {RUNTIME}/kernels/{correction_folder().name}/*correct_slot*.nbc")
    warm_payload()
    print("Vector arithmetic in the correction's machine code")
    print(describe("aarch64", vector_arithmetic("aarch64", OBJDUMP, code)))
    print(describe(platform.machine(), vector_arithmetic(platform.machine())))


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m tests.arm.count", description=__doc__)
    parser.add_argument("folder", type=Path, help="the virtual board's, which is made if need be")
    parser.add_argument("settings", nargs="*", metavar="KEY=VALUE", help="changes to the scenario")
    given = parser.parse_args()
    sys.exit(exit_code_of(lambda: count(given.folder.absolute(), given.settings)))
