"""Raising the real limit takes a privilege, so `mlockall` is played here, by the kernel's rule."""

import subprocess
import sys

import pytest

from onboard.core.realtime import LOCK_MARGIN_MIB
from onboard.doctor.rights import FLIGHT_MIB

PROGRAM = """
import ctypes, sys, types
import psutil
from onboard.core.realtime import real_time
from onboard.doctor.rights import granted_in_flight

def mlockall(flags):
    return -1 if psutil.Process().memory_info().vms > int(sys.argv[1]) << 20 else 0

ctypes.CDLL = lambda _: types.SimpleNamespace(mlockall=mlockall, munlockall=int)
with real_time() as own:
    pass
print(own.memory_locked, granted_in_flight().memory_locked)
"""


@pytest.mark.parametrize(
    ("limit_mib", "locked"),
    [
        (LOCK_MARGIN_MIB, "False False"),
        (FLIGHT_MIB, "True False"),
        (FLIGHT_MIB + LOCK_MARGIN_MIB + 16, "True True"),
    ],
)
def test_memory_is_locked_only_with_room_to_grow_and_the_doctor_judges_by_flight(limit_mib, locked):
    assert (
        subprocess.check_output([sys.executable, "-c", PROGRAM, str(limit_mib)], text=True).strip() == locked
    )
