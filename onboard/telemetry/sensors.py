"""Temperature and memory. A thermal zone may sit on a slow bus, so the slots' thread never reads one."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

from onboard.protocol.operations import Value

_PLAUSIBLE_C = (-60, 150)


def read_sensors(root: Path = Path("/")) -> dict[str, Value]:
    temperatures_c, memory_mib = [], None
    for path in _thermal_zones(root):
        with suppress(OSError, ValueError):  # a Jetson has zones that are powered down
            temperatures_c.append(int(path.read_bytes() or b"") / 1000)
    with suppress(OSError, ValueError, IndexError):
        pages = int((root / "proc/self/statm").read_bytes().split()[1])
        memory_mib = pages * os.sysconf("SC_PAGE_SIZE") / 2**20
    plausible_c = [each for each in temperatures_c if _PLAUSIBLE_C[0] < each < _PLAUSIBLE_C[1]]
    return {"temperature_c": max(plausible_c, default=None), "memory_mib": memory_mib}


@cache
def _thermal_zones(root: Path) -> list[Path]:
    zones = []
    for zone in root.glob("sys/class/thermal/thermal_zone*"):
        with suppress(OSError):
            if not (zone / "type").read_bytes().startswith(b"PMIC"):  # on a Jetson Nano it always reads 100
                zones.append(zone / "temp")
    return zones
