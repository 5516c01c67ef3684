"""Measures what commands cost: `python -m hil.bench.command_overhead`."""

import argparse
import itertools
import multiprocessing
import sys
import tempfile
import time
from contextlib import ExitStack, closing
from statistics import median
from typing import Any

import numpy as np

from ground.station import Station, local_payload
from onboard.bench.synthetic import SyntheticSlots
from onboard.core.console import exit_code_of, note
from onboard.core.machine import describe_machine
from onboard.core.realtime import real_time, sleep_until, usable_cores
from onboard.core.tables import table
from onboard.links.client import Client
from onboard.protocol.control import SetRealTime, Status
from onboard.protocol.planning import SlotPlan, SlotRequest

_COMMANDS = ("ping", "set_power")
_LOADS = ("no commands", *_COMMANDS)
_COMMAND_S = 0.0099  # not a divisor of the slot, so that commands arrive at every phase of it
_TURN_SLOTS, _SETTLING_SLOTS = 26, 1
_RESAMPLES = 1000
_TIMEOUT_S = 10.0


def _send(station: Station, name: str, count: int, wait: bool) -> None:
    arguments: dict[str, Any] = {"power_w": 3160 + count % 5} if name == "set_power" else {}
    station.command(name, wait=wait, **arguments)


def _keep_commanding(url: str, load: Any, sent: Any) -> None:
    with Station(url) as station:
        due_s = time.monotonic()
        for count in itertools.count():
            due_s = max(due_s + _COMMAND_S, time.monotonic() - _COMMAND_S)
            sleep_until(due_s)
            if index := load.value:
                _send(station, _LOADS[index], count, wait=False)
                sent[index] += 1


def _print_round_trips(url: str) -> None:
    print("A command's round trip, idle: median of 1,000")
    rows = []
    with Station(url) as station:
        for name in _COMMANDS:
            times_s = []
            for count in range(1000):
                time.sleep(0.003)  # long enough for the payload to go to sleep
                began_s = time.perf_counter()
                _send(station, name, count, wait=True)
                times_s.append(time.perf_counter() - began_s)
            rows.append((name, f"{1e3 * median(times_s):.2f}"))
    print(table(("command", "ms"), rows))


def _requests(rig: Client, source: SyntheticSlots, rounds: int) -> list[list[SlotRequest]]:
    requests = []
    for slot in range(rounds * _TURN_SLOTS):
        requests.append(source.request(slot))
        source.deliver(rig.call(requests[-1], SlotPlan, _TIMEOUT_S))
    return [requests[first : first + _TURN_SLOTS] for first in range(0, len(requests), _TURN_SLOTS)]


def _take_turns(rig: Client, rounds: list[list[SlotRequest]], slot_s: float, load: Any) -> np.ndarray:
    """Seconds by [load, round, slot, compute or request to plan].

    The loads take short turns on the same slots in a drawn order, so that neither the machine's drift nor
    the slots favour one.
    """
    times_s = np.zeros((len(_LOADS), len(rounds), _TURN_SLOTS, 2))
    rng, due_s = np.random.default_rng(1), time.monotonic()
    for number, requests in enumerate(rounds):
        for index in rng.permutation(len(_LOADS)):
            load.value = index
            for slot, request in enumerate(requests):
                due_s += slot_s
                sleep_until(due_s)
                sent_s = time.perf_counter()
                plan = rig.call(request, SlotPlan, _TIMEOUT_S)
                times_s[index, number, slot] = plan.compute_s, time.perf_counter() - sent_s
    load.value = 0
    return times_s[:, :, _SETTLING_SLOTS:]


def _print_slots(title: str, times_s: np.ndarray, rates_hz: list[float]) -> None:
    """Each p99's rise has a 95% interval, from resampling the rounds."""
    rounds = times_s.shape[1]
    draws = np.random.default_rng(1).integers(rounds, size=(_RESAMPLES, rounds))
    resampled_s = np.array([np.percentile(times_s[:, draw], 99, axis=(1, 2)) for draw in draws])
    lows, highs = np.percentile(resampled_s / resampled_s[:, :1] - 1, [2.5, 97.5], axis=0)
    medians_s, tails_s = np.percentile(times_s, [50, 99], axis=(1, 2))
    for column, measure in enumerate(("Compute", "Request to plan")):
        rows = []
        for row, name in enumerate(_LOADS):
            at = row, column
            rise = f"{tails_s[at] / tails_s[0, column] - 1:+.1%} ({lows[at]:+.0%} to {highs[at]:+.0%})"
            times_us = f"{1e6 * medians_s[at]:.0f}", f"{1e6 * tails_s[at]:.0f}"
            rows.append((name, f"{rates_hz[row]:.0f}", *times_us, rise if row else ""))
        print(f"\n{measure}, over {rounds * times_s.shape[2]:,} synthetic slots {title}")
        print(table(("load", "a second", "p50 us", "p99 us", "rise of the p99"), rows))


def _time_slots(url: str, rounds: int, plain: bool) -> None:
    spawner, source = multiprocessing.get_context("spawn"), SyntheticSlots(0, seed=1)
    load, sent = spawner.RawValue("i", 0), spawner.RawArray("i", len(_LOADS))
    commander = spawner.Process(target=_keep_commanding, args=(url, load, sent), daemon=True)
    commander.start()
    with ExitStack() as held:
        held.callback(commander.terminate)
        rig = held.enter_context(closing(Client(url, "the payload")))
        rig.call(source.configuration(), Status, _TIMEOUT_S)
        requests = _requests(rig, source, rounds)
        granted = rig.call(SetRealTime(enabled=not plain), Status, _TIMEOUT_S).real_time
        if not plain:
            held.enter_context(real_time(next(iter(usable_cores()[-2:]), None)))
        times_s = _take_turns(rig, requests, source.slot_s, load)
    loaded_s = rounds * _TURN_SLOTS * source.slot_s
    title = f"on the wall clock ({granted or 'no real-time measures'})"
    _print_slots(title, times_s, [count / loaded_s for count in sent])


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m hil.bench.command_overhead", description=__doc__)
    parser.add_argument(
        "--slots", type=int, default=5000, metavar="N", help="under each load (default: 5000)"
    )
    parser.add_argument("--plain", action="store_true", help="without the measures of `flare run --realtime`")
    options = parser.parse_args()
    rounds = max(1, options.slots // (_TURN_SLOTS - _SETTLING_SLOTS))
    note(f"This takes about {1.6 * rounds + 15:.0f} s.")
    print(describe_machine())
    with tempfile.TemporaryDirectory(dir=".") as state, local_payload(state=state) as url:  # on a real disk
        _print_round_trips(url)
        _time_slots(url, rounds, options.plain)


if __name__ == "__main__":
    sys.exit(exit_code_of(main))
