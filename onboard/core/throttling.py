"""What a Raspberry Pi's firmware says about holding the processor back."""

import os
import shlex
import signal
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

# The bits of the firmware's word. Each is repeated higher up, where it stays set.
_FLAGS = ("under-voltage", "a capped clock", "throttling", "the soft temperature limit")
STICKY_SHIFT = 16

_VCGENCMD = ("vcgencmd", "get_throttled")
_SYSFS = "sys/devices/platform/soc*/*firmware/get_throttled"
_SAMPLE_S = 1


class Firmware(NamedTuple):
    command: tuple[str, ...]  # that prints the word
    word: int

    @property
    def remembers(self) -> bool:
        """Whether its sticky bits go back to the boot. The kernel clears those of sysfs every 2 s."""
        return self.command == _VCGENCMD


def flags_of(word: int) -> list[str]:
    return [flag for bit, flag in enumerate(_FLAGS) if word >> bit & 1]


def read_firmware(root: Path = Path("/")) -> Firmware | None:
    for command in (_VCGENCMD, *(("cat", str(path)) for path in root.glob(_SYSFS))):
        with suppress(OSError, ValueError, subprocess.SubprocessError):
            done = subprocess.run(command, capture_output=True, text=True, timeout=5, check=True)
            return Firmware(command, _word(done.stdout))
    return None


@contextmanager
def watching_firmware(root: Path = Path("/")) -> Iterator[list[str]]:
    """Gives a list which, after the block, holds each flag that was raised during it.

    Another process takes the samples, since a thread would take the interpreter from what is being timed.
    """
    seen: list[str] = []
    if (first := read_firmware(root)) is None:
        yield seen
        return
    # With nobody left to read it, the command fails and the loop ends.
    loop = f"while {shlex.join(first.command)}; do sleep {_SAMPLE_S}; done"
    quiet = subprocess.DEVNULL
    with subprocess.Popen(
        ["sh", "-c", loop],
        stdin=quiet,
        stdout=subprocess.PIPE,
        stderr=quiet,
        text=True,
        start_new_session=True,
    ) as sampler:
        try:
            yield seen
        finally:
            os.killpg(sampler.pid, signal.SIGKILL)
        words, raised = [first.word], 0
        for line in sampler.communicate()[0].splitlines():
            with suppress(ValueError):
                words.append(_word(line))
    for earlier, word in pairwise([*words, (read_firmware(root) or first).word]):
        raised |= word | (word & ~earlier) >> STICKY_SHIFT
    seen += flags_of(raised)


def _word(text: str) -> int:
    return int(text.rpartition("=")[2], 16)
