"""The ssh process behind a session. It waits for as long as a person is typing or the board is talking."""

import os
import select
import subprocess
import tempfile
import threading
import time
from contextlib import suppress
from queue import Empty, SimpleQueue

from ground.boards import Board
from ground.deploy import ssh
from onboard.core.errors import FlareError

LOGIN_SILENCE_S = 24.0  # so that a stuck login is named within half a minute
AGENT_SILENCE_S = 45.0

_LONGEST_LOGIN_S = 600.0
_MOST_LOGIN_BYTES = 1 << 20
_TICK_S = 0.1
_LEAVING_S = 10.0


class Login:
    def __init__(self, board: Board, may_prompt: bool, hears_ctrl_c: bool) -> None:
        self._board, self._settings = board, ssh.settings_of(board.ssh)
        command = ssh.python_command(board, self._settings, may_prompt and os.isatty(0))
        self._shared = ssh.is_shared(board.ssh, self._settings)
        # The user's own patience with a slow board.
        self._least_patience_s = int(text) if (text := self._settings["connecttimeout"]).isdecimal() else 0
        self._unread = b""
        self._outbox: SimpleQueue[bytes | None] = SimpleQueue()
        self._keep_alive_s: float | None = None
        self._answering = False
        self._waited_s = 0.0  # for ssh, in all
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115
        self._ssh = subprocess.Popen(
            command,
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._errors,
            start_new_session=not hears_ctrl_c,
        )
        threading.Thread(target=self._write, daemon=True).start()

    def wait_for_shell(self) -> None:
        """Nothing is sent meanwhile: a shell would run it, and a question would take it for an answer."""
        patience_s = max(LOGIN_SILENCE_S, self._least_patience_s)
        mark, heard_bytes, began_s, heard_s = f"{ssh.LOGGED_IN}\n".encode(), 0, 0.0, 0.0
        while mark not in self._unread:
            if self._read() is None:
                raise self._ended(logged_in=False)
            if (errors := self._boards_errors()) is None and not self._unread:
                # A person may be answering ssh, whose own time limits hold until it is in.
                began_s = heard_s = self._waited_s
            elif (said_bytes := len(self._unread) + len(errors or "")) > heard_bytes:
                heard_bytes, heard_s = said_bytes, self._waited_s
            endless = self._waited_s - began_s > _LONGEST_LOGIN_S or heard_bytes > _MOST_LOGIN_BYTES
            if mark not in self._unread and (self._waited_s - heard_s > patience_s or endless):
                raise FlareError(
                    f"on {self._board.ssh.target} the login never started Python{self._quoted()}. "
                    "A login script, such as ~/.bashrc, may start another shell or wait for an answer: "
                    "have it do so only on a terminal. If the board is only slow, give -o ConnectTimeout=120"
                )
        self._unread = self._unread.partition(mark)[2]

    def send(self, data: bytes) -> None:
        self._outbox.put(data)

    def keep_alive(self, interval_s: float) -> None:
        """From now on an empty line goes whenever nothing else does, and the agent acknowledges it."""
        self._keep_alive_s = interval_s
        self.send(b"\n")

    def read_line(self) -> bytes:
        patience_s, heard_s = max(AGENT_SILENCE_S, self._least_patience_s), self._waited_s
        self._answering = True
        while b"\n" not in self._unread:
            if (heard := self._read()) is None:
                raise self._ended(logged_in=True)
            if heard:
                heard_s = self._waited_s
            elif self._waited_s - heard_s > patience_s:
                self._answering = False
                raise FlareError(
                    f"{self._board.python} on {self._board.ssh.target} gave no answer for {patience_s:g} s, "
                    "so it or its network is frozen: check the board, and run the command again"
                )
        line, _, self._unread = self._unread.partition(b"\n")
        return line

    def close(self) -> None:
        self._outbox.put(None)  # the end of its input tells the agent to tidy up and leave
        for _ in range(int(_LEAVING_S / _TICK_S) * self._answering):
            if self._read() is None:
                break
        self._ssh.terminate()  # which lets it put the terminal back, if it is asking for a password
        with suppress(subprocess.TimeoutExpired):
            self._ssh.wait(1.0)
        self._ssh.kill()
        self._ssh.wait()
        assert self._ssh.stdout
        self._ssh.stdout.close()
        self._errors.close()

    def _read(self) -> bool | None:
        """Whether anything came within a tick. None once ssh has ended."""
        assert self._ssh.stdout
        began_s = time.monotonic()
        ready = select.select([self._ssh.stdout], [], [], _TICK_S)[0]
        self._waited_s += min(time.monotonic() - began_s, 5 * _TICK_S)  # a suspended command blames no one
        if not ready:
            return False if self._ssh.poll() is None else None
        data = self._ssh.stdout.read(1 << 16)
        self._unread += data
        return True if data else None

    def _write(self) -> None:
        assert self._ssh.stdin
        with suppress(OSError), self._ssh.stdin as stream:  # if ssh has ended, the reason is there to be read
            while True:
                try:
                    data = self._outbox.get(timeout=self._keep_alive_s)
                except Empty:
                    data = b"\n"
                if data is None:
                    return
                unsent = memoryview(data)
                while unsent:
                    unsent = unsent[stream.write(unsent) :]

    def _said(self) -> str:
        # ssh writes at this file's offset, which must therefore stay where it is.
        return os.pread(self._errors.fileno(), 2 * _MOST_LOGIN_BYTES, 0).decode(errors="replace")

    def _boards_errors(self) -> str | None:
        return self._said() if self._shared else ssh.after_authentication(self._said(), self._settings)

    def _quoted(self) -> str:
        words = ssh.last_words(f"{self._unread.decode(errors='replace')}\n{self._boards_errors() or ''}")
        return f', and said: "{words}"' if words else ", and said nothing"

    def _ended(self, logged_in: bool) -> FlareError:
        try:
            exit_code = self._ssh.wait(_LEAVING_S)
        except subprocess.TimeoutExpired:  # a script has closed its output, and goes on
            exit_code = None
        board, target, errors = self._board, self._board.ssh.target, self._boards_errors()
        if not logged_in:
            if errors is None and not self._unread:
                return ssh.refusal(target, self._settings, self._said())
            code = "" if exit_code is None else f" with exit code {exit_code}"
            return FlareError(f"on {target} the login ended{code} before it started Python{self._quoted()}")
        errors = self._said() if errors is None else errors
        if exit_code in (126, 127) or "Unknown option: -I" in errors:  # the last is Python 2
            return FlareError(
                f"{target} cannot run {board.python} as Python 3: there, run sudo apt install python3-venv, "
                "or name its Python with --python"
            )
        last = (errors.strip().splitlines() or ["no reason given"])[-1].strip()
        return FlareError(f"the session with {target} ended early ({last}): run the command again")
