"""Whether this processor is emulated, in which case its timings mean nothing."""

import os
import platform
from contextlib import suppress
from pathlib import Path

# On Linux's command line, where the emulator advances the clock by 1 ns an instruction.
COUNTING_ARGUMENT = "flare.clock=instructions"
INSTRUCTIONS_PER_CLOCK_S = 1e9

CAUTION = "an emulated processor's times say nothing of a real one's"
QEMU_MODEL = "linux,dummy-virt"

_KERNEL_ARGUMENTS = Path("/proc/cmdline")
_EMULATORS = ("qemu", "rosetta", "box64", "fex")


def is_emulated() -> bool:
    # An emulator of one process disguises /proc/self and uname, but not these two.
    with suppress(OSError):
        if Path(os.readlink("/proc/thread-self/exe")).name.lower().startswith(_EMULATORS):
            return True
    with suppress(OSError):
        if Path("/proc/sys/kernel/arch").read_text().strip() != platform.machine():
            return True
    # An emulator of a whole machine names itself.
    for path, sign in (("/proc/cpuinfo", b"QEMU TCG"), ("/proc/device-tree/model", QEMU_MODEL.encode())):
        with suppress(OSError):
            if sign in Path(path).read_bytes():
                return True
    return False


def counts_instructions() -> bool:
    """Whether every time on this machine's clock is really a count of instructions."""
    with suppress(OSError):
        return COUNTING_ARGUMENT.encode() in _KERNEL_ARGUMENTS.read_bytes().split()
    return False
