"""Who keeps the runtime going: the user's systemd where that outlasts a logout, and else the keeper."""

import fcntl
import hashlib
import io
import os
import signal
import subprocess
import sys
import time
import zipfile
from contextlib import suppress
from pathlib import Path
from types import ModuleType

from ground.deploy.agent import keeper, logfile, unit_log
from onboard.core import activity
from onboard.core.files import write_atomically

_PROGRAMS = "supervision.pyz"  # the keeper and the unit's log, which run on after the agent has gone
_RUN_NAMED = "import importlib, sys; importlib.import_module(sys.argv.pop(1)).main()"
_UNIT = """\
# flare-unit/1, written by flare deploy
[Unit]
Description=FLARE-LEO onboard runtime
StartLimitIntervalSec={limits.START_WINDOW_S}
StartLimitBurst={limits.MOST_STARTS}

[Service]
Type=notify
ExecStart={program} start {root}
ExecStopPost=-{program} ended {root}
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
        python, programs = _quoted(self._root / "current" / "python"), _quoted(self._root / _PROGRAMS)
        program = f"/bin/sh {python} -I -S {programs} {unit_log.__name__}"
        self.unit.parent.mkdir(parents=True, exist_ok=True)
        unit = _UNIT.format(program=program, root=_quoted(self._root), limits=keeper)
        write_atomically(self.unit, unit.encode())
        _ask("systemctl", "--user", "daemon-reload")

    def start(self) -> bool:
        self._control("reset-failed")
        return self._control("enable") and self._control("restart")  # which waits until it is ready

    def stop(self) -> None:
        if self.unit.exists():
            self._control("disable", "--now")
            os.sync()  # or a power cut could bring it back at boot

    def uninstall(self) -> None:
        if self.unit.exists():
            self.stop()
            self.unit.unlink()
            _ask("systemctl", "--user", "daemon-reload")

    def is_running(self) -> bool:
        return self._control("is-active")

    def log(self, lines: int) -> str:
        """The journal is all that an earlier ground's unit writes to."""
        if _PROGRAMS.encode() in self.unit.read_bytes() and (text := logfile.Log(self._root).tail(lines)):
            return text
        return _ask("journalctl", f"--user-unit={self._name}", f"--lines={lines}", "--no-pager") or ""

    def _control(self, *words: str) -> bool:
        return _ask("systemctl", "--user", *words, self._name) is not None


class Kept:
    description = "a keeper process restarts it after a crash or a hang, but not after a reboot"

    def __init__(self, root: Path) -> None:
        self._root = root

    def start(self) -> bool:
        self.stop()
        program = [sys.executable, "-I", "-S", str(self._root / _PROGRAMS), keeper.__name__]
        process = subprocess.Popen(
            [*program, self._root, str(keeper.WATCHDOG_S)],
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
        return logfile.Log(self._root).tail(lines)


def installed_supervisor(root: Path) -> Systemd | Kept:
    systemd = Systemd(root)
    return systemd if systemd.unit.exists() else Kept(root)


def install_programs(root: Path) -> None:
    packed = io.BytesIO()
    files = {"__main__": _RUN_NAMED}
    for module in (activity, logfile, keeper, unit_log):
        name = Path(*module.__name__.split("."))
        files |= {f"{package}/__init__": "" for package in name.parents if package.name}
        files[str(name)] = _source(module)
    with zipfile.ZipFile(packed, "w") as archive:
        for path, source in files.items():
            archive.writestr(zipfile.ZipInfo(f"{path}.py"), source)  # undated, so that it can be compared
    programs = root / _PROGRAMS
    if not programs.exists() or programs.read_bytes() != packed.getvalue():
        write_atomically(programs, packed.getvalue())


def _source(module: ModuleType) -> str:
    """On a board the agent's modules have no files."""
    if path := getattr(module, "__file__", None):
        return Path(path).read_text("utf-8")
    return module.__loader__.get_source(module.__name__)  # type: ignore[union-attr]


def _quoted(path: Path) -> str:
    """As one word of a unit's command line."""
    text = str(path)
    for special, escaped in (("\\", "\\\\"), ('"', '\\"'), ("%", "%%"), ("$", "$$")):
        text = text.replace(special, escaped)
    return f'"{text}"'


def _ask(*command: str) -> str | None:
    """The command's output, or None if it failed."""
    try:
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, errors="replace")
    except OSError:
        return None
    return None if done.returncode else done.stdout.strip()
