"""Logins that never start Python, and slow ones that do, through a real sshd."""

import os
import pwd
import signal
import subprocess
import threading
import time
from contextlib import ExitStack

import pytest

from ground.boards import Board, Ssh
from ground.deploy import login
from ground.deploy.session import connect
from onboard import FlareError

PATIENCE_S = 1.0


@pytest.fixture
def log_in(bare_board, monkeypatch):
    if not pwd.getpwuid(os.getuid()).pw_shell.endswith("/bash"):
        pytest.skip("only bash reads ~/.bashrc when sshd starts it")
    bashrc = bare_board.home / ".bashrc"

    def log_in(script, *options, patience_s=None):
        if patience_s:
            monkeypatch.setattr(login, "LOGIN_SILENCE_S", patience_s)
        bashrc.write_text(f"{script}\n")
        ssh = Ssh(target="pi", config=str(bare_board.ssh_config), options=options)
        try:
            with connect(Board(name="pi", ssh=ssh), may_prompt=False) as session:
                return session.probe.system
        except FlareError as error:
            return str(error)

    yield log_in
    bashrc.unlink(missing_ok=True)


@pytest.mark.parametrize(
    ("script", "words"),
    [
        ("exec /bin/sh", "said nothing"),
        ("printf 'Accept the terms? '; read answer && touch ~/answered", 'said: "Accept the terms?"'),
        ("echo Token: >&2; read answer", 'said: "Token:"'),
    ],
)
def test_a_login_that_waits_is_an_error_in_the_boards_words(log_in, bare_board, script, words):
    assert f"the login never started Python, and {words}. A login" in log_in(script, patience_s=PATIENCE_S)
    assert not (bare_board.home / "answered").exists()


@pytest.mark.parametrize(("stream", "code"), [(1, 142), (2, 0), (2, 127), (2, 255)])
def test_a_login_that_refuses_is_quoted_and_the_banner_is_not(log_in, stream, code):
    said = log_in(f"echo 'Permission denied (log in as lab).' >&{stream}; exit {code}")
    assert said == (
        f"on pi the login ended with exit code {code} before it started Python, "
        'and said: "Permission denied (log in as lab)."'
    )


def test_a_login_that_never_stops_talking_is_an_error_too(log_in):
    assert "the login never started Python" in log_in("yes 'Choose 1 or 2'; exit")


def test_a_slow_login_goes_on_while_it_talks_or_while_the_user_has_asked_for_patience(log_in):
    talking = "for step in 1 2 3 4 5 6 7; do printf . >&2; sleep 0.2; done; printf welcome"
    assert log_in(talking, patience_s=PATIENCE_S) == "Linux"
    assert log_in("sleep 0.5", "ConnectTimeout=100", patience_s=0.1) == "Linux"


def test_a_login_over_a_shared_connection_is_judged_too(log_in, bare_board, tmp_path_factory, wait_until):
    path = tmp_path_factory.mktemp("s") / "s"
    with subprocess.Popen(["ssh", "-F", bare_board.ssh_config, "-qMN", "-S", path, "pi"]) as master:
        try:
            wait_until(path.exists)
            said = log_in("exec /bin/sh", f"ControlPath={path}", patience_s=0.2)
        finally:
            master.terminate()
    assert "the login never started Python" in said


def test_a_login_through_a_jump_host_is_judged_too(log_in):
    assert "never started Python, and said nothing" in log_in(
        "exec /bin/sh", "ProxyJump=jump", patience_s=0.2
    )


def test_a_person_may_take_their_time_over_a_prompt(bare_board, tmp_path):
    unknown = ["-o", "StrictHostKeyChecking=ask", "-o", f"UserKnownHostsFile={tmp_path / 'known'}"]
    arguments = [
        "deploy",
        "pi",
        "--name=new",
        "--folder=new",
        "-F",
        bare_board.ssh_config,
        *unknown,
        "--logs",
    ]
    prelude = f"from ground.deploy import login; login.LOGIN_SILENCE_S = {PATIENCE_S}"
    with bare_board.on_terminal(*arguments, prelude=prelude) as terminal:
        terminal.expect("continue connecting")
        time.sleep(1.3 * PATIENCE_S)
        terminal.type("yes\n")
        terminal.expect("new has logged nothing")


def test_an_agent_is_waited_for_while_it_is_busy_and_named_once_it_freezes(bare_board, monkeypatch):
    monkeypatch.setattr("ground.deploy.session.LEASE_S", 1.2)
    board = Board(name="pi", ssh=Ssh(target="pi", config=str(bare_board.ssh_config)), folder="busy")
    first = ExitStack()
    first.enter_context(connect(board)).call("lock")
    with connect(board) as second:
        monkeypatch.setattr(login, "AGENT_SILENCE_S", PATIENCE_S)
        threading.Timer(1.5, first.close).start()
        second.call("lock")
        second.call("remove")
        os.kill(bare_board.agent_pid, signal.SIGSTOP)
        try:
            with pytest.raises(FlareError, match="python3 on pi gave no answer for 1 s"):
                second.call("status")
        finally:
            os.kill(bare_board.agent_pid, signal.SIGKILL)
