"""QEMU's command line, and the process of a board that is switched on."""

import fcntl
import os
import signal
import subprocess
import time
from contextlib import suppress
from pathlib import Path

from ground.emulate.programs import QEMU
from onboard.core.emulation import COUNTING_ARGUMENT
from onboard.core.errors import FlareError

KERNEL, INITRD, DISK = "kernel", "initrd", "disk"
CONSOLE = "console.log"
MEMORY_MIB = 4096  # taken only as the board uses it

_PID = "qemu.pid"
_KERNEL_ARGUMENTS = "console=ttyAMA0 quiet mitigations=off nokaslr systemd.show_status=error"


def command(disks: list[str], count: bool = False, kernel_arguments: str = "") -> list[str]:
    """To be run in a folder that has the kernel, the initrd and the disks, so that no path needs quoting."""
    words = [QEMU, "-nodefaults", "-no-user-config", "-display", "none", "-accel", "tcg"]
    words += ["-machine", "virt", "-cpu", "cortex-a72", "-m", str(MEMORY_MIB)]
    words += ["-smp", "1"]  # a count needs a single core, and a second only slows a busy host
    words += ["-icount", "shift=0"] * count  # the clock advances 2^0 ns an instruction
    arguments = [_KERNEL_ARGUMENTS, kernel_arguments, COUNTING_ARGUMENT * count]
    words += ["-kernel", KERNEL, "-initrd", INITRD, "-append", " ".join(filter(None, arguments))]
    for number, disk in reversed(list(enumerate(disks))):  # Linux finds the last one first
        words += ["-drive", f"if=none,id=disk{number},format=raw,discard=unmap,file={disk}"]
        words += ["-device", f"virtio-blk-device,drive=disk{number}"]
    return [*words, "-device", "virtio-rng-device"]


def switch_on(folder: Path, count: bool, ports: dict[int, int]) -> None:
    """`ports` maps this machine's loopback ports to the board's. The board can open no connection itself."""
    forwards = "".join(f",hostfwd=tcp:127.0.0.1:{here}-:{there}" for here, there in ports.items())
    words = command([DISK], count)
    words += ["-netdev", f"user,id=net,restrict=on,ipv6=off{forwards}"]
    words += ["-device", "virtio-net-device,netdev=net", "-serial", f"file:{CONSOLE}"]
    (folder / CONSOLE).unlink(missing_ok=True)
    # Its own session outlives this command. `-daemonize` would leave the folder, which a reboot reads again.
    with open(folder / _PID, "w") as pid_file, open(folder / "qemu.log", "wb") as log:
        fcntl.flock(pid_file, fcntl.LOCK_EX)  # QEMU inherits the lock, and holds it for as long as it lives
        process = subprocess.Popen(
            words,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            pass_fds=[pid_file.fileno()],
            start_new_session=True,
        )
        pid_file.write(str(process.pid))
    process.returncode = 0  # nobody waits for it


def is_on(folder: Path) -> bool:
    """By its lock, since a pid from before this machine's own reboot may be another program's now."""
    try:
        with open(folder / _PID) as pid_file:
            fcntl.flock(pid_file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    except FileNotFoundError:
        pass
    return False


def is_off_within(folder: Path, patience_s: float) -> bool:
    deadline_s = time.monotonic() + patience_s
    while is_on(folder):
        if time.monotonic() > deadline_s:
            return False
        time.sleep(0.05)
    return True


def cut_power(folder: Path) -> None:
    """Whatever the board has not yet written to its disk is lost."""
    if is_on(folder):
        with suppress(ProcessLookupError, ValueError):
            os.kill(int((folder / _PID).read_text()), signal.SIGKILL)
    if not is_off_within(folder, 30):
        raise FlareError(f"QEMU does not end: see the process in {folder / _PID}")


def has_panicked(folder: Path) -> bool:
    with suppress(OSError):
        return b"Kernel panic" in (folder / CONSOLE).read_bytes()
    return False


def last_words(folder: Path) -> str:
    """Why a board went off by itself: QEMU's complaint, or else the last line of its console."""
    for name in ("qemu.log", CONSOLE):
        with suppress(OSError, IndexError):
            return (folder / name).read_text(errors="replace").strip().splitlines()[-1]
    return "no reason given"
