"""Which processor a timing came from."""

import os
import platform
import re
from pathlib import Path

import msgspec

from onboard.core.emulation import QEMU_MODEL, counts_instructions, is_emulated

# On 64-bit Arm, Linux gives a part number and no name.
_ARM_CORES = {
    "0xd03": "Cortex-A53",
    "0xd07": "Cortex-A57",
    "0xd08": "Cortex-A72",
    "0xd0b": "Cortex-A76",
    "0xd42": "Cortex-A78AE",
}


class Machine(msgspec.Struct, frozen=True, kw_only=True):
    processor: str
    architecture: str
    cores: int
    system: str
    python: str
    emulated: bool = False
    counting: bool = False  # its clock advances 1 ns an instruction

    def __str__(self) -> str:
        marks = ", emulated" * self.emulated + ", counting instructions" * self.counting
        return f"{self.processor} ({self.architecture}, {self.cores} core{'s' * (self.cores != 1)}{marks})"


def names_emulator(processor: object) -> bool:
    """Of the telemetry channel `processor`, which is a `Machine` in words."""
    return ", emulated" in str(processor)


def describe_machine() -> Machine:
    board = _read("/proc/device-tree/model").replace(QEMU_MODEL, "QEMU")
    name = processor_name(_read("/proc/cpuinfo"), board)
    return Machine(
        processor=name or platform.processor() or "unknown processor",
        architecture=platform.machine(),
        cores=len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1,
        system=f"{platform.system()} {platform.release()}",
        python=platform.python_version(),
        emulated=is_emulated() or counts_instructions(),
        counting=counts_instructions(),
    )


def processor_name(cpuinfo: str, board: str) -> str:
    fields = dict(re.findall(r"^(model name|CPU part)\s*: *(.+)$", cpuinfo, re.MULTILINE))
    part = fields.get("CPU part", "")
    core = _ARM_CORES.get(part) or fields.get("model name") or (part and f"Arm part {part}")
    return ", ".join(" ".join(text.split()) for text in (core, board.strip("\0")) if text)


def _read(path: str) -> str:
    try:
        return Path(path).read_text(errors="replace")
    except OSError:
        return ""
