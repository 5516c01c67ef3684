"""A new board of the same model, which counts instructions."""

import json

import pytest

from ground.boards import board_names
from tests.boards.emulated import EmulatedBoard

# `subs x0, x0, #1; b.ne back; ret`: two instructions for each of 1e8 turns.
KNOWN_LOOP = """
import ctypes, mmap, os, struct, time
code = mmap.mmap(-1, 4096, prot=mmap.PROT_READ | mmap.PROT_WRITE | mmap.PROT_EXEC)
code.write(struct.pack("<3I", 0xF1000400, 0x54FFFFE1, 0xD65F03C0))
loop = ctypes.CFUNCTYPE(None, ctypes.c_uint64)(ctypes.addressof(ctypes.c_char.from_buffer(code)))
os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(40))
began = time.perf_counter_ns()
loop(10**8)
print(time.perf_counter_ns() - began)
"""
BRIEF = ["--slots", 20, "--percentile", 50, "--seconds", 0.01, "--json"]


@pytest.fixture(scope="module")
def second(board):
    board.emulate("--stop")
    second = EmulatedBoard("second")
    try:
        second.deployment = second.flare(*second.emulate("--count")["deploy"])
        yield second
    finally:
        second.emulate("--remove")
    assert "second" not in board_names()
    board.emulate()


def test_it_takes_the_first_boards_kernels_and_compiles_none(second):
    assert "compiled kernels, from" in second.deployment.stderr
    assert "so far" not in second.deployment.stderr


def test_its_first_deployment_outlasts_a_power_cut(second):
    assert "systemd user unit" in second.deployment.stdout
    second.cut_power()
    second.restore_power()
    with second.station() as station:
        assert "counting instructions" in station.read("processor")


def test_a_nanosecond_of_its_clock_is_one_instruction(second):
    assert float(second.python(KNOWN_LOOP)) == pytest.approx(2 * 10**8, rel=0.01)


def test_counts_repeat_and_give_a_clock_rate_for_our_solver_and_for_the_users(second):
    def counts(*flags):
        return json.loads(second.flare("bench", "--board", second.name, *BRIEF, *flags).stdout)

    ours, users = counts("--ipc", 2), counts("--solver", "examples/wmmse.py")
    assert (ours["format"], ours["cautions"]) == ("flare-counts/1", [])
    sizing = ours["sizing"]
    assert sizing["budget_clock_hz"] == pytest.approx(sizing["instructions"] / 2 / sizing["budget_s"])
    assert users["solvers"]["wmmse.py"]["p50"] > users["solvers"]["native optimal cold"]["p50"]
    assert users["sizing"]["instructions"] > users["slot"]["after the pilots: solve"]["p50"] > 0
    first, again = (each["solvers"]["native optimal cold"]["p50"] for each in (ours, users))
    print(f"\nthe same solve counted {first:,} and {again:,} instructions")
    assert again == pytest.approx(first, rel=0.02)
