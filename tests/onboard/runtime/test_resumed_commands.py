"""Commands from before a reboot, on a clock that the test moves."""

import time

import pytest

from onboard.commands import calendar
from onboard.protocol.operations import Hello
from onboard.state.saved import Moment, Scheduled


def resume(payload, due_in_s, name="safe_mode"):
    date_s = None if due_in_s is None else time.time() + due_in_s
    at = Moment(machine_boot="an earlier one", monotonic_s=0.0, date_s=date_s)
    payload.commander.resume([Scheduled(id="a", name=name, arguments={}, at=at)], payload.now_s)


def last_event(payload):
    event = payload.events.log.read(0, 100)[-1]
    return f"{event.name} {event.text}"


@pytest.fixture(autouse=True)
def synchronised(monkeypatch):
    monkeypatch.setattr(calendar, "date_is_synchronised", lambda: bool(since))
    since = []
    return since


@pytest.mark.parametrize("source", ["a station", "a time server"])
def test_a_command_is_held_until_the_date_can_be_trusted(commanded, synchronised, source):
    resume(commanded, 1000)
    assert "held until a station or a time server gives the date" in last_event(commanded)
    commanded.now_s = 5000
    commanded.run_for(2)
    assert not commanded.in_effect.safe_mode
    if source == "a station":
        commanded.ask(Hello(digest="", date_s=time.time()))
    else:
        synchronised.append(True)
        commanded.run_for(1.5)
    commanded.now_s += 900
    commanded.between_requests()
    assert not commanded.in_effect.safe_mode
    commanded.now_s += 101
    commanded.between_requests()
    assert commanded.in_effect.safe_mode


def test_a_later_greeting_corrects_a_date_that_was_held_up(commanded):
    resume(commanded, 100)
    for late_s in (500, 0):
        commanded.ask(Hello(digest="", date_s=time.time() - late_s))
    commanded.now_s += 101
    commanded.between_requests()
    assert commanded.in_effect.safe_mode


@pytest.mark.parametrize(
    ("due_in_s", "name", "why"),
    [
        (None, "safe_mode", "the date of its time was never known"),
        (100, "warp", "there is no command 'warp'"),
    ],
)
def test_a_command_that_cannot_be_taken_up_is_reported(commanded, due_in_s, name, why):
    resume(commanded, due_in_s, name)
    assert last_event(commanded).startswith(f"command_missed {name}: ")
    assert why in last_event(commanded)
    assert not commanded.commander.jobs
