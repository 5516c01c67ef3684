"""`flare run --board`, against the board behind a real sshd."""

import json
import socket

import msgspec
import pytest

from ground.boards import find_board, save_board
from hil.nodes.boards import board_addresses
from hil.run.run import fly_pass
from hil.summary.figures import summarize
from models.scenario import load_scenario
from onboard.core.errors import FlareError, InputError


def test_a_board_hands_over_to_a_local_process_and_rejoins_after_a_restart(deployed_board, tmp_path):
    settings = ["timing=paper", "predictor=shipped", "departing_restarts=1.05", "restart_s=0.05"]
    flags = ["--slots=60", "--handover=joint", "--out", tmp_path, *(f"--set={each}" for each in settings)]
    flown = deployed_board.flare("run", "--board", "pi", *flags)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["boards"] == {"departing": "pi"}
    assert (summary["slots"], summary["handover"]["joint_slots"]) == (60, 30)
    assert [(each["kind"], each["slot"]) for each in summary["losses"]] == [("lost", 52), ("rejoined", 55)]
    assert summary["link_s"]["p50"] > 0
    named = f"on board pi, {summary['machine']['processor']}"
    assert named in flown.stdout
    assert "Departing satellite: board pi" in (tmp_path / "report.html").read_text()


def test_a_board_enters_on_plans_that_come_over_the_feeder_links(deployed_board, monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CONFIG_HOME", deployed_board.environment["XDG_CONFIG_HOME"])
    settings = ["slots=24", "focus=true", "timing=paper", "scheme=centralized", "predictor=linear"]
    entering = board_addresses(["pi"])[0]
    summary = summarize(fly_pass(load_scenario(None, settings), tmp_path, addresses={1: entering}).stats)
    assert (summary["outcome"], summary["boards"]) == ("complete", {"entering": "pi"})
    assert summary["handover"]["joint_slots"] == 12


def test_boards_that_cannot_fly_are_refused_with_the_cause(deployed_board, monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CONFIG_HOME", deployed_board.environment["XDG_CONFIG_HOME"])
    listed = find_board("pi")
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    monkeypatch.setattr("ground.deploy.health.LINK_TIMEOUT_S", 0.1)
    for name in ("pi", "alias"):
        save_board(msgspec.structs.replace(listed, name=name))
    for names, cause in {
        "jetson": "no board is named 'jetson'; the boards are alias, pi",
        "pi pi": "pi is given twice",
        "pi alias": "pi and alias are one board",
    }.items():
        with pytest.raises(InputError, match=cause):
            board_addresses(names.split())
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        save_board(msgspec.structs.replace(listed, url=f"tcp://127.0.0.1:{deaf.getsockname()[1]}"))
        with pytest.raises(FlareError, match=r"pi cannot be reached.*--restart"):
            board_addresses(["pi"])
