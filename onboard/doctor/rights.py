"""What this user is allowed to do."""

import grp
import os
from pathlib import Path

from onboard.core.realtime import FIFO_PRIORITY, Granted
from onboard.doctor.findings import Finding

_PORTS = ("serial[0-9]", "ttyAMA*", "ttyTHS*", "ttyUSB*", "ttyACM*")


def real_time_rights(granted: Granted) -> Finding:
    if granted.fifo_priority is not None and granted.memory_locked:
        return Finding("real time", "ok", str(granted))
    remedy = (
        f"put the lines 'USER - rtprio {FIFO_PRIORITY}' and 'USER - memlock unlimited', with your name, "
        "in /etc/security/limits.d/flare.conf, and reboot"
    )
    return Finding("real time", "warning", f"other programs can delay a slot ({granted})", remedy)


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
