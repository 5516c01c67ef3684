"""One user of a board at a time, through a real sshd."""

import getpass
import itertools
import re
import signal
import socket
import sys
import threading
from contextlib import closing

import psutil
import pytest
from msgspec.structs import replace

from ground import Station
from ground.boards import find_board
from ground.deploy import hold, loan, operations
from ground.deploy.agent.holding import Held
from ground.deploy.health import check_boards
from ground.deploy.hold import take, this_command
from ground.deploy.loan import Loan
from ground.deploy.session import connect
from hil.nodes.boards import board_addresses
from hil.nodes.processes import running_testbed
from onboard import FlareError
from onboard.bench.synthetic import SyntheticSlots
from onboard.links.client import Client
from onboard.links.keys import Keys
from onboard.protocol.control import Configure, Status
from onboard.protocol.planning import SlotPlan

ELSEWHERE = {"user": "ada", "host": "lab-2", "command": "flare bench --board pi"}


@pytest.fixture
def board(deployed_board, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", deployed_board.environment["XDG_CONFIG_HOME"])
    monkeypatch.setattr(sys, "argv", ["/usr/bin/flare", "run", "--board", "pi"])
    monkeypatch.setattr(loan, "CHECK_S", 0.05)
    return find_board("pi")


def holder(board):
    with connect(board) as session:
        return operations.status_of(session).holder


def ssh_processes():
    return [child for child in psutil.Process().children() if child.name() == "ssh"]


def test_whoever_comes_second_is_told_who_holds_the_board(board):
    def run():
        with running_testbed(10, lambda: None, board_addresses(["pi"])):
            pass

    def bench():
        with operations.onboard_command(board):
            pass

    told = []

    def attempt(action):
        with pytest.raises(Held) as held:
            action()
        told.append(str(held.value))

    changes = [lambda change=change: change(board) for change in (operations.restart, operations.roll_back)]
    rivals = [threading.Thread(target=attempt, args=(each,)) for each in (run, bench, *changes)]
    with Loan(board):
        for rival in rivals:
            rival.start()
        [row] = check_boards([board])
        for rival in rivals:
            rival.join()
    who = re.escape(f"{getpass.getuser()}@{socket.gethostname()}")
    assert re.fullmatch(rf"{who} since \S+ \S+ UTC, for `flare run --board pi`", row.held_by)
    assert [text.partition(". Wait")[0] for text in told] == [f"pi is held by {row.held_by}"] * 4
    assert holder(board) is None


@pytest.mark.parametrize("fate", [signal.SIGKILL, signal.SIGSTOP], ids=["it dies", "its network goes"])
def test_a_hold_ends_with_its_holder(board, monkeypatch, wait_until, fate):
    monkeypatch.setattr("ground.deploy.session.LEASE_S", 1.5)
    with connect(board) as first:
        take(first, this_command(lasting=True))
        [ssh] = ssh_processes()
        ssh.send_signal(fate)  # stopped, it keeps the connection open and sends nothing
        with connect(board) as second:
            wait_until(lambda: operations.status_of(second).holder is None)
            take(second)
        ssh.kill()


def test_a_run_takes_its_board_again_after_an_outage_and_gives_way_to_force(board, wait_until):
    def is_lost():
        try:
            lent.check()
        except FlareError as error:
            return "has lost its board: pi is held by ada@lab-2 since" in str(error)

    with Loan(board) as lent:
        before, [ssh] = holder(board), ssh_processes()
        ssh.kill()
        wait_until(lambda: set(ssh_processes()) - {ssh} and holder(board) == before)
        with connect(board) as rival:
            with lent._using:  # so that the run cannot be the quicker of the two
                take(rival, this_command(lasting=True) | ELSEWHERE, force=True)
            wait_until(is_lost)


def test_a_board_that_takes_no_key_flies_with_a_warning(board, capsys):
    with Loan(replace(board, ssh=replace(board.ssh, options=("PubkeyAuthentication=no",)))):
        assert "warning: pi is not held" in capsys.readouterr().err


def test_a_run_that_took_no_hold_is_known_by_its_slots_and_the_test_source_is_no_run(board, wait_until):
    def refusal():
        try:
            hold.check_idle(board)
        except Held as held:
            return str(held)

    def fly():
        source = SyntheticSlots(10**6, seed=0)
        with closing(Client(board.url, "pi", keys=Keys(board.keys))) as rig:
            tables = {"beams": source.beam_table, "cache": source.cache_table}
            rig.call(Configure(settings=source.settings, **tables), Status, 300)
            for slot in itertools.takewhile(lambda _: not landed.wait(0.01), itertools.count()):
                source.deliver(rig.call(source.request(slot), SlotPlan, 300))

    with Station.for_board("pi") as station:
        station.command("set_test_source", on=True)
        station.wait_for("slots", lambda slots: slots > 0, 300)
        assert refusal() is None
        station.command("set_test_source", on=False)
    landed, flight = threading.Event(), threading.Thread(target=fly)
    flight.start()
    try:
        wait_until(lambda: refusal() == "pi is flying a run that gave no name" or not flight.is_alive())
        assert flight.is_alive()
    finally:
        landed.set()
        flight.join()
    assert refusal() is None


def test_a_removal_on_a_terminal_asks_first(bare_board):
    key = bare_board.home / "doomed" / "keys" / "own.key_secret"
    arguments = ["deploy", "pi", "--name=doomed", "--folder=doomed", "-F", bare_board.ssh_config, "--remove"]
    for answer, ending, exit_code in (
        ("\n", "nothing was removed", 1),
        ("y\n", "removed /", 0),
        ("", "removed /", 0),
    ):
        key.parent.mkdir(parents=True, exist_ok=True)
        for path in (key, key.parents[1] / "deployment.lock"):
            path.touch()
        with bare_board.on_terminal(*arguments, *["--yes"] * (not answer)) as terminal:
            if answer:
                terminal.expect("doomed on pi, with its releases, saved state and keys? [y/N] ")
                terminal.type(answer)
            terminal.expect(ending)
            assert (terminal.process.wait(), key.exists()) == (exit_code, bool(exit_code))
