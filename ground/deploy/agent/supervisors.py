"""Who keeps the runtime going: the user's systemd where that outlasts a logout, and else the keeper."""

import fcntl
import hashlib
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

from ground.deploy.agent import keeper
from onboard.core.files import write_atomically

_UNIT = """\
# flare-unit/1, written by flare deploy
[Unit]
Description=FLARE-LEO onboard runtime
StartLimitIntervalSec={limits.START_WINDOW_S}
StartLimitBurst={limits.MOST_STARTS}

[Service]
Type=notify
ExecStart=/bin/sh "{script}"
Restart=always
RestartSec=0.1
WatchdogSec={limits.WATCHDOG_S}
TimeoutStartSec={limits.START_S}
TimeoutStopSec={limits.STOP_S}
NoNewPrivileges=yes

[Install]
WantedBy=default.target
"""


class Systemd:
    def __init__(self, root: Path) -> None:
        self._root = root
        self._name = f"flare-onboard-{hashlib.sha256(bytes(root)).hexdigest()[:6]}.service"
        config = Path(os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config")
        self.unit = config / "systemd" / "user" / self._name
        self.description = f"the systemd user unit {self._name} keeps it going, and starts it at boot"

    def obstacle(self) -> str | None:
        """Without lingering, a user's units stop at logout. This turns it on where that is allowed."""
        if _ask("systemctl", "--user", "show-environment") is None:
            return "no systemd runs for this user"
        user = str(os.getuid())
        _ask("loginctl", "--no-ask-password", "enable-linger", user)
        if _ask("loginctl", "show-user", user, "--property=Linger") != "Linger=yes":
            return "systemd would stop it at logout (there, run sudo loginctl enable-linger $USER)"
        return None

    def install(self) -> None:
        script = str(self._root / "current" / "serve")
        for special, escaped in (("\\", "\\\\"), ('"', '\\"'), ("%", "%%"), ("$", "$$")):
            script = script.replace(special, escaped)
        self.unit.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(self.unit, _UNIT.format(script=script, limits=keeper).encode())
        _ask("systemctl", "--user", "daemon-reload")

    def start(self) -> bool:
        self._control("reset-failed")
        return self._control("enable") and self._control("restart")  # which waits until it is ready

    def stop(self) -> None:
        if self.unit.exists():
            self._control("disable", "--now")

    def uninstall(self) -> None:
        if self.unit.exists():
            self.stop()
            self.unit.unlink()
            _ask("systemctl", "--user", "daemon-reload")

    def is_running(self) -> bool:
        return self._control("is-active")

    def log(self, lines: int) -> str:
        return _ask("journalctl", f"--user-unit={self._name}", f"--lines={lines}", "--no-pager") or ""

    def _control(self, *words: str) -> bool:
        return _ask("systemctl", "--user", *words, self._name) is not None


class Kept:
    description = "a keeper process restarts it after a crash or a hang, but not after a reboot"

    def __init__(self, root: Path) -> None:
        self._root, self._script = root, root / "keeper.py"

    def install(self) -> None:
        source = keeper.__loader__.get_source(keeper.__name__).encode()  # type: ignore[union-attr]
        if not self._script.exists() or self._script.read_bytes() != source:
            write_atomically(self._script, source)

    def start(self) -> bool:
        self.stop()
        process = subprocess.Popen(
            [sys.executable, "-I", self._script, self._root, str(keeper.WATCHDOG_S)],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            cwd="/",
            start_new_session=True,
        )
        assert process.stdout
        return process.stdout.readline() == keeper.READY

    def stop(self) -> None:
        deadline_s = time.monotonic() + 2 * keeper.STOP_S
        told = False
        while self.is_running():
            overdue = time.monotonic() > deadline_s
            if overdue or not told:
                with suppress(ProcessLookupError, ValueError):
                    pid = int((self._root / keeper.LOCK).read_bytes())
                    os.kill(pid, signal.SIGKILL if overdue else signal.SIGTERM)
                    told = True
            time.sleep(0.02)

    def is_running(self) -> bool:
        """By its lock, since the pid of a keeper from before a reboot may be another program's now."""
        try:
            with open(self._root / keeper.LOCK, "rb") as lock:
                fcntl.lockf(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            return True
        except FileNotFoundError:
            pass
        return False

    def log(self, lines: int) -> str:
        files = (self._root / f"{keeper.LOG}.1", self._root / keeper.LOG)
        text = "".join(file.read_text("utf-8", "replace") for file in files if file.exists())
        return "\n".join(text.splitlines()[-lines:])


def installed_supervisor(root: Path) -> Systemd | Kept:
    systemd = Systemd(root)
    return systemd if systemd.unit.exists() else Kept(root)


def _ask(*command: str) -> str | None:
    """The command's output, or None if it failed."""
    try:
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, errors="replace")
    except OSError:
        return None
    return None if done.returncode else done.stdout.strip()
