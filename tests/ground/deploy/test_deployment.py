"""Deployments through a real sshd."""

import json
import os
import signal
import socket
from contextlib import suppress

import psutil
import pytest

from ground import Station
from ground.boards import find_board
from ground.deploy.bundle import load_bundle
from ground.deploy.session import connect
from onboard import FlareError, __version__
from onboard.core.identity import code_id
from onboard.links.client import Client
from onboard.protocol.control import GetStatus, Status
from tests.boards.fixtures import changed_bundle
from tests.formats.board import collect
from tests.formats.products import inside
from tests.formats.releases import lost_since_any_release

SELF_TEST, CLI = "runtime/onboard/selftest.py", "runtime/onboard/cli.py"
HANG = "import time\ntime.sleep(600)\n"


@pytest.fixture
def board(deployed_board, monkeypatch):
    for name, value in deployed_board.environment.items():
        monkeypatch.setenv(name, value)
    return deployed_board


@pytest.fixture
def variant(native_bundle, tmp_path_factory):
    return lambda changes: changed_bundle(
        native_bundle, tmp_path_factory.mktemp("variant") / "bundle", changes
    )


def station():
    listed = find_board("pi")
    return Station(listed.url, keys=listed.keys)


def precoder():
    with station() as link:
        return link.telemetry()["precoder"]


def runtime(board):
    keeper = psutil.Process(int((board.root / "keeper.lock").read_text()))
    return keeper.children()[0]


def release(board):
    return (board.root / "current").readlink().name


def snapshot(board):
    """What a failed deployment must not change, the runtime's answer included."""
    state = {path.name: path.read_bytes() for path in board.root.glob("state/state-?.json")}
    assert state
    return release(board), runtime(board).pid, state, precoder()


@pytest.fixture
def commanded(board):
    with station() as link:
        link.command("set_precoder", precoder="zf")
    yield board
    with station() as link:
        link.command("set_precoder", precoder="optimal")


def test_a_first_deployment_ends_healthy_and_says_how_the_runtime_is_kept(board):
    assert "not after a reboot" in board.first_deployment.stdout
    [row] = json.loads(board.flare("boards", "--json").stdout)["boards"]
    assert (row["name"], row["health"], row["release"]) == ("pi", "healthy", release(board))
    with station() as link:
        assert row["code_id"] == link.read("code_id") == code_id()
    assert f"runs {__version__}-{code_id()}\n" in board.first_deployment.stdout
    assert row["url"].startswith("tcp://pi@127.0.0.1:")
    assert (board.root / "keys" / "own.key_secret").stat().st_mode & 0o077 == 0
    assert [path.name for path in board.home.iterdir() if not path.name.startswith(".")] == [board.root.name]


def test_a_ground_with_no_key_gets_no_answer(board):
    client = Client(find_board("pi").url.replace("pi@", ""), "the board")
    with pytest.raises(FlareError, match="no answer"):
        client.call(GetStatus(), Status, 0.3)
    client.close()


@pytest.fixture
def mission_control():
    with socket.socket(type=socket.SOCK_DGRAM) as listener:
        listener.bind(("127.0.0.1", 0))
        listener.settimeout(30)
        yield listener


def test_an_upgrade_sends_only_the_change_keeps_the_state_and_rolls_back(commanded, variant, mission_control):
    board, newer = commanded, variant({SELF_TEST: "QUICKER = True\n"})
    first, before = release(board), snapshot(board)
    files = sorted((board.root / "store").iterdir())

    rehearsal = board.deploy("--bundle", newer, "--dry-run").stdout
    assert "no wheel and 1 runtime file," in rehearsal
    assert (snapshot(board), sorted((board.root / "store").iterdir())) == (before, files)

    packets = f"--housekeeping=udp://127.0.0.1:{mission_control.getsockname()[1]}"
    assert "sending no wheel and 1 runtime file," in board.deploy("--bundle", newer, packets).stderr
    assert mission_control.recv(2**16)
    assert first != release(board) == find_board("pi").release
    assert release(board) in runtime(board).environ()["PYTHONPATH"]
    upgraded = snapshot(board)
    assert precoder() == "zf"

    assert "sending no wheel and no runtime file" in board.deploy("--bundle", newer).stderr
    assert snapshot(board) == upgraded
    assert packets in runtime(board).cmdline()  # though it was not given again

    board.deploy("--rollback")
    assert first == release(board) == find_board("pi").release
    assert first in runtime(board).environ()["PYTHONPATH"]
    assert packets not in runtime(board).cmdline()
    assert precoder() == "zf"


def kill_at(board, bundle, step, side):
    deployment = board.start("deploy", "pi", "--bundle", bundle)
    assert any(step in line for line in deployment.stderr), f"it never reached {step}"
    if side == "board":
        with suppress(ProcessLookupError):
            os.kill(board.agent_pid, signal.SIGKILL)
    else:
        for process in (*psutil.Process(deployment.pid).children(), deployment):
            process.kill()
    assert "Traceback" not in deployment.communicate()[1]


@pytest.mark.parametrize("side", ["ground", "board"])
def test_a_deployment_killed_at_any_step_leaves_the_earlier_release_running(commanded, variant, side):
    before = snapshot(commanded)
    # Each hangs at or after the step, so that the kill cannot come too late.
    stuck_testing, stuck_starting = variant({SELF_TEST: HANG}), variant({SELF_TEST: "", CLI: HANG})
    wheel = next(stuck_testing.glob("wheels/pyserial*")).name
    steps = [
        ("pi is ", stuck_testing),
        ("sending", stuck_testing),
        ("installing the flight libraries", variant({SELF_TEST: HANG, f"wheels/{wheel}": None})),
        ("running the self-test", stuck_testing),
        ("a copy of the state", stuck_starting),
    ]
    for step, bundle in steps:
        kill_at(commanded, bundle, step, side)
        assert snapshot(commanded) == before, step


@pytest.mark.parametrize("side", ["ground", "board"])
def test_a_switch_that_has_begun_is_finished_by_the_board(commanded, variant, side, wait_until):
    board, earlier = commanded, release(commanded)
    way = ["--rollback"] if (board.root / "history.json").exists() else ["--bundle", variant({SELF_TEST: ""})]
    deployment = board.start("deploy", "pi", *way)
    wait_until(lambda: release(board) != earlier or deployment.poll() is not None)
    with suppress(ProcessLookupError):
        os.kill(board.agent_pid if side == "board" else deployment.pid, signal.SIGKILL)
    deployment.communicate()
    with connect(find_board("pi")) as session:
        session.call("lock")
        assert session.call("status")["previous"] == earlier
    assert release(board) in runtime(board).environ()["PYTHONPATH"]
    assert precoder() == "zf"


def test_a_failed_self_test_changes_nothing(commanded, variant, native_bundle):
    scoring = "runtime/onboard/radio/rates.py"
    wrong = (native_bundle / scoring).read_text().replace("np.log(2)", "np.log(3)")
    before, releases = snapshot(commanded), sorted((commanded.root / "releases").iterdir())
    said = commanded.deploy("--bundle", variant({scoring: wrong}), exit_code=1).stderr
    assert "the self-test failed: optimal misstates its rates" in said
    assert (snapshot(commanded), sorted((commanded.root / "releases").iterdir())) == (before, releases)


def test_a_full_disk_changes_nothing(commanded, variant):
    bundle, before = variant({"runtime/onboard/large.py": "pass\n"}), snapshot(commanded)
    manifest = load_bundle(bundle).manifest
    (commanded.root / "store" / manifest.files["runtime/onboard/large.py"].sha256).symlink_to("/dev/full")
    assert "the disk is full" in commanded.deploy("--bundle", bundle, exit_code=1).stderr
    huge = {"version": "9", "files": {"wheels/huge.whl": {"sha256": "0" * 64, "bytes": 10**16}}}
    with connect(find_board("pi")) as session, pytest.raises(FlareError, match="MB free"):
        session.call("plan", manifest=huge, link={})
    assert snapshot(commanded) == before


def test_a_file_damaged_here_or_on_the_way_changes_nothing(commanded, variant):
    name, before = "runtime/onboard/damaged.py", snapshot(commanded)
    bundle = variant({name: "good"})
    with connect(find_board("pi")) as session:
        session.call("plan", manifest=load_bundle(bundle).manifest, link={})
        with pytest.raises(FlareError, match="does not match its hash"):
            session.call("receive", b"evil", name=name)
    (bundle / name).write_text("evil")
    assert "does not match its hash" in commanded.deploy("--bundle", bundle, exit_code=1).stderr
    assert snapshot(commanded) == before


def test_a_release_that_cannot_start_gives_way_to_the_earlier_one(commanded, variant):
    earlier, taken = find_board("pi"), f"tcp://127.0.0.1:{commanded.port}"
    said = commanded.deploy("--bundle", variant({SELF_TEST: ""}), "--bind", taken, exit_code=1).stderr
    assert "Address already in use" in said
    assert f"{release(commanded)} is running again" in said
    assert (find_board("pi"), precoder()) == (earlier, "zf")


def test_a_crashed_runtime_comes_back_and_a_stopped_one_waits_to_be_started(commanded, wait_until):
    board, log = commanded, commanded.root / "runtime.log"
    starts = log.read_text().count("ready on")
    runtime(board).kill()
    wait_until(lambda: log.read_text().count("ready on") > starts)
    assert precoder() == "zf"

    stopping = runtime(board)
    board.deploy("--stop")
    assert not stopping.is_running()
    assert "stopped" in board.flare("boards").stdout
    assert "the runtime ended with code -9" in board.deploy("--logs").stdout
    assert "MB resident" in board.deploy("--restart").stdout
    assert precoder() == "zf"


def test_the_bench_runs_on_the_board_and_the_boards_files_keep_their_fields(board, variant, tmp_path):
    brief = ["--slots", 20, "--percentile", 100, "--seconds", 0.01, "--paced-slots", 2, "--budget-us", 0.001]
    done = board.flare(
        "bench", "--board", "pi", *brief, "--set", "planner.precoder=zf", "--json", exit_code=1
    )
    result = json.loads(done.stdout)
    slot = result["slot"]
    assert (slot["synthetic"], slot["planner"]["precoder"], slot["time"]["overruns"]) == (False, "zf", 20)
    assert result["board"]["release"] == release(board)
    assert result["board"]["round_trip"]["samples"] == 100

    if not (board.root / "history.json").exists():  # as when this test runs alone
        board.deploy("--bundle", variant({SELF_TEST: ""}))
    with inside(tmp_path):
        collect(board, done.stdout)
    assert lost_since_any_release("board", tmp_path) == []


def test_a_folder_with_other_files_is_neither_used_nor_removed(board, native_bundle):
    precious = board.folder / "thesis" / "chapter.tex"
    precious.parent.mkdir()
    precious.write_text("work")
    for action in (["--bundle", native_bundle], ["--remove"]):
        done = board.deploy("--name", "other", "--folder", precious.parent, *action, exit_code=2)
        assert "holds other files" in done.stderr
    assert list(precious.parent.iterdir()) == [precious]
