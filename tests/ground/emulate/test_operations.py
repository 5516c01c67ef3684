"""A board's folder, ports and process. A sleeping program stands in for QEMU, except in `make test-arm`."""

import json
import os
import shlex
import shutil
import socket
import subprocess

import pytest
from typer import Typer
from typer.testing import CliRunner

from ground.boards import Board, Ssh, board_names, find_board, save_board
from ground.emulate import operations, qemu
from ground.emulate.boards import RECORD, find_virtual, folder_of
from ground.emulate.image import PARTS, image_folder
from hil.cli.emulate import emulate as command
from onboard import FlareError, InputError
from tests.boards.sshd import write_script

SSH = shutil.which("ssh")
# It notes its arguments and pid, and ends when the board is told to power off.
QEMU = 'echo "$@" > arguments; echo $$ > ../../../../pid; exec sleep 600'
LOGIN = 'case "$*" in *poweroff*) kill "$(cat "$XDG_STATE_HOME/../pid")";; esac; echo $$'

pytestmark = pytest.mark.skipif(not SSH, reason="there is no ssh")


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    home = tmp_path / """it's 100% "mine", really"""
    for name, part in (
        ("XDG_STATE_HOME", "state"),
        ("XDG_CONFIG_HOME", "config"),
        ("FLARE_CACHE_DIR", "cache"),
    ):
        monkeypatch.setenv(name, str(home / part))
    monkeypatch.setenv("PATH", f"{tmp_path}/bin:{os.environ['PATH']}")
    write_script(tmp_path / "bin" / "qemu-system-aarch64", QEMU)
    write_script(tmp_path / "bin" / "ssh", LOGIN)
    image_folder().mkdir(parents=True)
    for part in PARTS:
        (image_folder() / part).write_bytes(b"part")
    yield home
    for folder in home.glob("state/flare-leo/virtual/*"):
        qemu.cut_power(folder)


def emulate(*arguments):
    app = Typer()
    app.command()(command)
    return CliRunner().invoke(app, arguments, catch_exceptions=False).stdout


def qemu_arguments(wait_until):
    noted = folder_of("pi") / "arguments"
    wait_until(lambda: noted.exists() and noted.read_text().endswith("\n"), 30)
    text = noted.read_text()
    noted.unlink()
    return text


def list_as_deployed(name):
    board = find_virtual("pi")
    ssh = Ssh(target="flare@pi", config=str(board.ssh_config))
    save_board(Board(name=name, ssh=ssh, url=board.link_url, forwarded=True))


def test_a_new_board_is_on_loopback_with_an_ssh_configuration_of_its_own(wait_until):
    deploy = shlex.split(next(line for line in emulate("pi").splitlines() if "flare deploy" in line))
    board, arguments = find_virtual("pi"), qemu_arguments(wait_until)
    assert deploy[deploy.index("--link") + 1] == board.link_url
    assert arguments.count("hostfwd=tcp:127.0.0.1:") == arguments.count("hostfwd") == 2
    assert "-cpu cortex-a72" in arguments
    assert "restrict=on" in arguments
    assert board.folder.stat().st_mode & 0o077 == 0

    query = [SSH, "-G", "-F", deploy[deploy.index("--ssh-config") + 1], deploy[2]]
    settings = dict(line.split(" ", 1) for line in subprocess.check_output(query, text=True).splitlines())
    assert (settings["hostname"], settings["port"]) == ("127.0.0.1", str(board.ssh_port))
    assert settings["userknownhostsfile"] == str(board.folder / "known_hosts")


def test_counting_reboots_the_board_and_then_holds_until_it_is_turned_off(wait_until):
    emulate("pi")
    assert "icount" not in qemu_arguments(wait_until)
    assert "Its clock counts instructions" in emulate("pi", "--count")
    assert "-smp 1 -icount shift=0" in qemu_arguments(wait_until)
    emulate("pi", "--power-cut")
    assert emulate("--list").splitlines()[1].split()[:3] == ["pi", "off", "instructions"]
    emulate("pi")
    assert "flare.clock=instructions" in qemu_arguments(wait_until)
    assert emulate().splitlines()[1].split()[:2] == ["pi", "on"]


def test_a_board_keeps_its_ports_and_the_list_of_boards_follows_one_that_was_taken():
    emulate("pi")
    list_as_deployed("pi")
    before = find_virtual("pi")
    emulate("pi", "--power-cut")
    with socket.create_server(("127.0.0.1", before.link_port)):
        assert "  flare deploy pi\n" in emulate("pi")
    after = find_virtual("pi")
    assert (after.ssh_port, after.link_port != before.link_port) == (before.ssh_port, True)
    assert find_board("pi").url == f"tcp://pi@127.0.0.1:{after.link_port}"


def test_a_pid_left_from_long_ago_is_not_killed():
    emulate("pi")
    emulate("pi", "--power-cut")
    with subprocess.Popen(["sleep", "600"]) as stranger:
        (folder_of("pi") / "qemu.pid").write_text(str(stranger.pid))
        assert "was off already" in emulate("pi", "--power-cut")
        assert stranger.poll() is None
        stranger.kill()


def test_removal_takes_a_running_and_damaged_board_and_its_entries_and_no_other():
    emulate("pi")
    list_as_deployed("other-name")
    save_board(Board(name="real", ssh=Ssh(target="me@real")))
    (folder_of("pi") / RECORD).write_text("")
    with pytest.raises(InputError, match="flare emulate pi --remove"):
        emulate("pi")
    emulate("pi", "--remove")
    assert (folder_of("pi").exists(), board_names()) == (False, ["real"])


def test_removal_asks_on_a_terminal(monkeypatch):
    emulate("pi")
    monkeypatch.setattr("hil.cli.emulate.someone_can_answer", lambda: True)
    with pytest.raises(FlareError, match="nothing was removed"):
        emulate("pi", "--remove")
    assert qemu.is_on(folder_of("pi"))
    assert "removed pi" in emulate("pi", "--remove", "--yes")


def test_a_board_whose_linux_crashes_is_switched_off(tmp_path):
    write_script(tmp_path / "bin" / "qemu-system-aarch64", "echo Kernel panic > console.log; exec sleep 600")
    write_script(tmp_path / "bin" / "ssh", "exit 255")
    with pytest.raises(FlareError, match=r"Linux has crashed on pi: see .*console\.log"):
        emulate("pi")
    assert not qemu.is_on(folder_of("pi"))


def test_a_board_of_a_later_release_is_left_alone():
    emulate("pi")
    (folder_of("pi") / RECORD).write_text(json.dumps({"format": "flare-virtual-board/2"}))
    with pytest.raises(InputError, match="upgrade flare-leo"):
        emulate("pi")


def test_an_emulator_that_ends_at_once_is_quoted(tmp_path):
    write_script(tmp_path / "bin" / "qemu-system-aarch64", "echo cannot set up guest memory >&2")
    write_script(tmp_path / "bin" / "ssh", "exit 255")
    with pytest.raises(FlareError, match=r"went off while it booted \(cannot set up guest memory\)"):
        emulate("pi")


def test_a_board_that_does_not_hear_the_order_to_stop_loses_its_power(tmp_path, capsys):
    emulate("pi")
    write_script(tmp_path / "bin" / "ssh", "exit 255")
    operations.stop("pi")
    assert "did not shut down, so its power is cut" in capsys.readouterr().err
    assert not qemu.is_on(folder_of("pi"))


def test_a_cache_that_cannot_be_made_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("FLARE_CACHE_DIR", str(tmp_path / "bin" / "ssh" / "cache"))
    with pytest.raises(FlareError, match=r"cannot write .*cache: Not a directory"):
        emulate("pi")


def test_a_missing_emulator_is_named_with_its_package(tmp_path, monkeypatch):
    (tmp_path / "bin" / "qemu-system-aarch64").unlink()
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    with pytest.raises(FlareError, match="sudo apt install qemu-system-arm"):
        emulate("pi")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("real", "already names the board me@real"),
        ("../up", "cannot name a board"),
        ("absent --stop", "no virtual board is named 'absent'"),
        ("absent --remove", "no virtual board is named 'absent'"),
        ("pi --stop --remove", "not both"),
        ("pi --reboot --count", "do not go with --reboot"),
        ("--count", "name the board"),
    ],
)
def test_a_bad_command_is_refused_and_makes_nothing(home, arguments, cause):
    save_board(Board(name="real", ssh=Ssh(target="me@real")))
    with pytest.raises(InputError, match=cause):
        emulate(*arguments.split())
    assert not (home / "state").exists()
