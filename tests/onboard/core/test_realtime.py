import gc
import os
import sys
import time

import pytest

from onboard.core.machine import processor_name
from onboard.core.realtime import real_time, sleep_until

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's scheduler")


def scheduling():
    return os.sched_getaffinity(0), os.sched_getscheduler(0), gc.isenabled()


@linux_only
def test_real_time_reports_what_took_effect_and_undoes_it():
    before = scheduling()
    with real_time() as granted:
        cores, policy, collecting = scheduling()
    assert cores == {granted.core}
    assert (policy == os.SCHED_FIFO) == (granted.fifo_priority is not None)
    assert not collecting
    assert scheduling() == before


@linux_only
def test_a_core_that_is_not_allowed_is_reported_and_not_fatal():
    with real_time(core=100_000) as granted:
        assert granted.core is None
    assert str(granted).startswith("not pinned")


def test_sleeping_never_ends_early_and_reports_a_passed_deadline():
    deadline_s = time.monotonic() + 0.01
    assert sleep_until(deadline_s) >= 0
    assert time.monotonic() >= deadline_s
    assert sleep_until(deadline_s - 5) >= 5


@pytest.mark.parametrize(
    ("cpuinfo", "board", "name"),
    [
        ("processor\t: 0\nmodel name\t: AMD  EPYC 7B13\n", "", "AMD EPYC 7B13"),
        ("CPU part\t: 0xd08\n", "Raspberry Pi 4 Model B\0", "Cortex-A72, Raspberry Pi 4 Model B"),
        ("CPU part\t: 0xfff\n", "", "Arm part 0xfff"),
    ],
)
def test_the_processor_is_named_on_x86_and_on_arm(cpuinfo, board, name):
    assert processor_name(cpuinfo, board) == name
