"""What this user is allowed to do."""

import grp
import os
from contextlib import suppress
from pathlib import Path

from onboard.core.realtime import FIFO_PRIORITY, LOCK_MARGIN_MIB, Granted, real_time
from onboard.doctor.findings import Finding

FLIGHT_MIB = 1250  # the address space of a runtime with keys and a serial line, which is what a lock counts

_PORTS = ("serial[0-9]", "ttyAMA*", "ttyTHS*", "ttyUSB*", "ttyACM*")


def granted_in_flight() -> Granted:
    """The doctor is smaller than a runtime in flight, so it asks for the difference too."""
    own_mib = 0
    with suppress(OSError):
        own_mib = int(Path("/proc/self/statm").read_text().split()[0]) * os.sysconf("SC_PAGE_SIZE") >> 20
    with real_time(margin_mib=max(FLIGHT_MIB - own_mib, 0) + LOCK_MARGIN_MIB) as granted:
        return granted


def real_time_rights(granted: Granted) -> Finding:
    if granted.fifo_priority is not None and granted.memory_locked:
        return Finding("real time", "ok", str(granted))
    remedy = (
        f"put the lines 'USER - rtprio {FIFO_PRIORITY}' and 'USER - memlock unlimited', with your name, "
        "in /etc/security/limits.d/flare.conf, and reboot"
    )
    need = "" if granted.memory_locked else f"; a lock needs a limit of {FLIGHT_MIB + LOCK_MARGIN_MIB:,} MiB"
    return Finding("real time", "warning", f"other programs can delay a slot ({granted}{need})", remedy)


def serial_ports(root: Path) -> Finding:
    ports = sorted(port for pattern in _PORTS for port in (root / "dev").glob(pattern) if port.exists())
    if not ports:
        return Finding("serial", "ok", "no serial port, which only --serial needs")
    for port in ports:
        if _is_console(root, port):
            remedy = "to use it for --serial, turn off its login shell (on a Pi, in sudo raspi-config)"
            return Finding("serial", "warning", f"{port} is the system's console", remedy)
        if not os.access(port, os.R_OK | os.W_OK):
            remedy = f"sudo usermod -aG {_group_of(port)} $USER, and reboot"
            return Finding("serial", "warning", f"this user cannot open {port}", remedy)
    return Finding("serial", "ok", f"{', '.join(map(str, ports))} can be opened")


def _is_console(root: Path, port: Path) -> bool:
    consoles = root / "sys/class/tty/console/active"
    return consoles.exists() and port.resolve().name in consoles.read_text().split()


def _group_of(port: Path) -> str:
    try:
        return grp.getgrgid(port.stat().st_gid).gr_name
    except KeyError:
        return "dialout"
