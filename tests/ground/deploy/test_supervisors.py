"""The keeper with real processes, and the unit against a stand-in for systemctl."""

import os
import re
import shlex
import shutil
import signal
import subprocess
import sys

import pytest

from ground.deploy.agent import keeper, logfile, supervisors
from ground.deploy.agent.folder import Folder
from ground.deploy.agent.supervisors import Systemd, install_programs
from ground.deploy.agent.switch import switch
from onboard import FlareError
from tests.boards.fixtures import AWKWARD_FOLDER
from tests.boards.sshd import write_script

SAY_READY = (
    "import os, socket, time; notices = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM); "
    "notices.sendto(b'READY=1', '\\0' + os.environ['NOTIFY_SOCKET'][1:])"
)
FREEZE = "import os, signal; os.kill(os.getpid(), signal.SIGSTOP)"


def write_runtime(root, program):
    write_script(root / "current" / "python", f'exec {shlex.quote(sys.executable)} "$@"')
    write_script(
        root / "current" / "serve", f"exec {shlex.join([sys.executable, '-I', '-S', '-c', program])}"
    )


def keep(root, program, watchdog_s):
    write_runtime(root, program)
    install_programs(root)
    command = [sys.executable, "-I", "-S", root / "supervision.pyz", keeper.__name__, root, str(watchdog_s)]
    subprocess.run(command, check=True, timeout=300)
    return (root / logfile.LOG).read_text()


@pytest.fixture
def impatient(monkeypatch):
    """The programs that are installed on a board take half a second of rest for a freeze."""
    source = supervisors._source
    monkeypatch.setattr(
        supervisors, "_source", lambda m: source(m).replace("FROZEN_S = 30.0", "FROZEN_S = 0.5")
    )


def test_the_keeper_kills_a_hung_runtime_and_gives_up_after_a_bounded_number_of_starts(tmp_path):
    hang_once = f"os.path.exists({str(tmp_path / logfile.LOG)!r}) or time.sleep(600)"
    log = keep(tmp_path, f"{SAY_READY}; {hang_once}", watchdog_s=0.1)
    assert "the watchdog kills it" in log.splitlines()[0]
    assert log.count("the runtime ended") == keeper.MOST_STARTS
    assert "giving up" in log.splitlines()[-1]


def test_the_keeper_does_not_retry_a_runtime_that_never_started(tmp_path):
    assert keep(tmp_path, "raise SystemExit('no port')", watchdog_s=60).count("no port") == 1


def test_the_keeper_names_a_runtime_that_freezes_as_it_starts(tmp_path, impatient):
    assert "error: the runtime is frozen" in keep(tmp_path, FREEZE, watchdog_s=60)


def test_the_log_is_bounded_and_its_tail_spans_both_files(tmp_path, monkeypatch):
    monkeypatch.setattr(logfile, "LOG_BYTES", 1000)
    log = logfile.Log(tmp_path)
    for number in range(1000):
        log.write(b"line %d\n" % number)
    with open(log.path, "ab") as file:
        file.write(bytes(100))  # as after a power cut
    assert sum(path.stat().st_size for path in tmp_path.iterdir()) < 2200
    assert [line.split()[-1] for line in log.tail(34).splitlines()] == list(map(str, range(966, 1000)))


@pytest.fixture
def systemd_board(tmp_path, monkeypatch):
    """Its systemctl notes each call, and fails to restart a release that is named `bad`."""
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("XDG_CONFIG_HOME", raising=False)
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}:{os.environ['PATH']}")
    folder = Folder(AWKWARD_FOLDER)
    folder.root.mkdir()
    current = shlex.quote(str(folder.current))
    note = f'echo "$2 $(readlink {current})" >> ~/calls'
    write_script(
        tmp_path / "bin" / "systemctl", f'{note}\n[ "$2 $(readlink {current})" != "restart releases/bad" ]'
    )
    write_script(tmp_path / "bin" / "loginctl", "echo Linger=yes")
    write_script(tmp_path / "bin" / "journalctl", "echo 'sh[7]: error: no port'")
    monkeypatch.setattr(os, "sync", lambda: None)
    return folder


def test_systemd_runs_the_release_and_is_given_the_earlier_one_when_it_fails(systemd_board, tmp_path):
    assert "starts it at boot" in switch(systemd_board, "good")
    with pytest.raises(FlareError, match=r"bad did not start \(no port\), so good is running again"):
        switch(systemd_board, "bad")
    calls = (tmp_path / "calls").read_text().splitlines()
    restarted = [call.rpartition("/")[2] for call in calls if call.startswith("restart")]
    assert restarted == ["good", "bad", "good"]
    assert "enable releases/good" in calls


def test_systemd_is_not_used_where_it_would_stop_at_logout(systemd_board, tmp_path):
    write_script(tmp_path / "bin" / "loginctl", "echo Linger=no")
    assert "sudo loginctl enable-linger" in Systemd(systemd_board.root).obstacle()


def test_a_release_is_on_the_disk_before_the_link_and_the_link_before_the_start(systemd_board, monkeypatch):
    def noted(*_):
        with open(systemd_board.root.parent / "calls", "a") as calls:
            print("synced", systemd_board.active(), file=calls)

    switch(systemd_board, "good")
    monkeypatch.setattr(os, "sync", noted)
    monkeypatch.setattr(os, "fsync", lambda descriptor: os.path.isdir(descriptor) and noted())
    switch(systemd_board, "better")
    calls = (systemd_board.root.parent / "calls").read_text()
    assert re.search(r"synced good\nsynced better\n.*restart releases/better\nsynced better\n$", calls, re.S)


def unit_command(root, key):
    """A line of the unit, as systemd would run it."""
    install_programs(root)
    systemd = Systemd(root)
    systemd.install()
    line = re.search(rf"^{key}=-?(.*)", systemd.unit.read_text(), re.M)[1]
    return shlex.split(line.replace("%%", "%").replace("$$", "$"))


def test_the_units_output_reaches_both_the_journal_and_a_file_that_logs_prints(systemd_board):
    root = systemd_board.root
    goodbye = "signal.signal(signal.SIGTERM, lambda *_: sys.exit('last words'))"
    write_runtime(root, f"import os, signal, sys; {goodbye}; print(os.getpid(), flush=True); signal.pause()")
    with subprocess.Popen(
        unit_command(root, "ExecStart"), stdout=subprocess.PIPE, start_new_session=True
    ) as unit:
        assert int(unit.stdout.readline()) == unit.pid  # the only process whose notices systemd hears
        os.killpg(unit.pid, signal.SIGTERM)
        assert unit.stdout.read() == b"last words\n"
    ending = {"SERVICE_RESULT": "watchdog", "EXIT_CODE": "killed", "EXIT_STATUS": "ABRT"}
    subprocess.run(unit_command(root, "ExecStopPost"), env=os.environ | ending, check=True)
    lines = [line.partition(" ")[2] for line in Systemd(root).log(3).splitlines()]
    assert lines == [str(unit.pid), "last words", "systemd: the runtime ended (watchdog: killed, ABRT)"]


def test_the_unit_names_a_runtime_that_freezes_as_it_starts(systemd_board, impatient):
    write_runtime(systemd_board.root, FREEZE)
    done = subprocess.run(unit_command(systemd_board.root, "ExecStart"), capture_output=True, timeout=300)
    assert done.returncode == -signal.SIGKILL
    assert "error: the runtime is frozen" in Systemd(systemd_board.root).log(1)


def test_a_unit_that_an_earlier_ground_wrote_has_its_log_in_the_journal(systemd_board):
    systemd = Systemd(systemd_board.root)
    write_script(systemd.unit, 'ExecStart=/bin/sh "current/serve"')
    logfile.Log(systemd_board.root).say("keeper: long ago")
    assert systemd.log(5) == "sh[7]: error: no port"


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
def test_systemd_accepts_the_unit_and_reads_the_folder_as_one_word(systemd_board):
    systemd = Systemd(systemd_board.root)
    systemd.install()
    command = ["systemd-analyze", "verify", "--recursive-errors=no", "--man=no", systemd.unit]
    done = subprocess.run(
        command, capture_output=True, text=True, env=os.environ | {"SYSTEMD_LOG_LEVEL": "debug"}
    )
    assert done.returncode == 0, done.stderr
    line = next(line for line in done.stdout.splitlines() if "Command Line:" in line)
    words = shlex.split(line.partition(":")[2].replace("\\$\\$", "$"))
    assert (words[1], words[-1]) == (str(systemd_board.current / "python"), str(systemd_board.root))
    assert {"Type=notify", "WatchdogSec=20", "StartLimitBurst=10"} <= set(systemd.unit.read_text().split())
