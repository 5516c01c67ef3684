"""Whether this processor is emulated, in which case its timings mean nothing."""

import os
import platform
from contextlib import suppress
from pathlib import Path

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
    for path, sign in (("/proc/cpuinfo", b"QEMU TCG"), ("/proc/device-tree/model", b"linux,dummy-virt")):
        with suppress(OSError):
            if sign in Path(path).read_bytes():
                return True
    return False
