"""What the ground can ask of the agent."""

import errno
import json
import os
import sys
from contextlib import suppress
from pathlib import Path

from ground.deploy.agent import talk
from ground.deploy.agent.folder import Folder
from ground.deploy.agent.release import Release
from ground.deploy.agent.supervisors import Kept, Systemd, installed_supervisor
from ground.deploy.agent.switch import switch
from onboard.core.errors import FlareError


class Calls:
    _release: Release  # the one being deployed

    def __init__(self, folder: Folder) -> None:
        self._folder = folder

    def status(self) -> dict:
        folder = self._folder
        return {
            "release": folder.active(),
            "previous": folder.previous(),
            "link": (folder.record(folder.active()) or {}).get("link", {}),
            "running": installed_supervisor(folder.root).is_running(),
            "folder": str(folder.root),
        }

    def lock(self) -> None:
        self._folder.lock()
        self._folder.tidy(keep_received=True)

    def plan(self, manifest: dict, link: dict) -> dict:
        """Changes nothing."""
        self._folder.check_ours()
        release = self._release = Release(self._folder, manifest, link)
        missing = release.missing()
        release.check_space(missing)
        return {"release": release.name, "installed": release.installed, "missing": missing}

    def receive(self, name: str) -> None:
        self._release.receive(name)

    def install(self) -> None:
        self._release.install()

    def prove(self) -> None:
        self._release.prove()

    def exchange_keys(self, peer: str, public_key: str) -> str:
        return self._release.exchange_keys(peer, public_key)

    def switch(self, release: str) -> str:
        keeping = switch(self._folder, release)
        self._folder.tidy(keep_received=False)
        return keeping

    def stop(self) -> None:
        Systemd(self._folder.root).stop()
        Kept(self._folder.root).stop()

    def remove(self) -> None:
        self.stop()
        Systemd(self._folder.root).uninstall()
        self._folder.remove()

    def log(self, lines: int) -> str:
        return installed_supervisor(self._folder.root).log(lines)

    def put(self, name: str, size: int) -> str:
        """A file for `run`, kept until the session ends."""
        self._folder.scratch.mkdir(exist_ok=True)
        path = self._folder.scratch / Path(name).name
        path.write_bytes(sys.stdin.buffer.read(size))
        return str(path)

    def put_plugin(self, name: str, size: int) -> None:
        self._folder.keep_plugin(name, sys.stdin.buffer.read(size))

    def run(self, arguments: list[str], relay: bool = True) -> tuple[int, str]:
        """The active release's `flare-onboard`. Exit code 1 with output is a verdict, and no error."""
        if self._folder.active() is None:
            raise FlareError("no release is installed: run flare deploy")
        remarks = []

        def hear(line: str) -> None:
            remarks.append(line)
            if relay and not line.startswith("error: "):
                talk.note(line)

        exit_code, output = talk.run(["/bin/sh", self._folder.current / "flare-onboard", *arguments], hear)
        if exit_code not in (0, 1) or not output:
            raise talk.failure(f"flare-onboard {arguments[0]}", exit_code, remarks)
        return exit_code, output


def serve(path: str) -> None:
    """Answer until the ground hangs up or a call fails."""
    os.chdir("/")  # a login's folder might hold another `onboard`
    folder, fault, full = None, None, False
    try:
        folder = Folder(path)
        calls = Calls(folder)
        talk.reply(result=None)
        while (line := sys.stdin.buffer.readline()).endswith(b"\n"):
            request = json.loads(line)
            talk.reply(result=getattr(calls, request["method"])(**request["arguments"]))
    except (FlareError, OSError) as error:
        fault = _explained(error)
        full = isinstance(fault, talk.DiskFull)
    if folder and folder.locked:
        with suppress(OSError, FlareError):
            # What was received spares the next attempt from sending it, unless the space is needed.
            folder.tidy(keep_received=not full)
    if fault:
        talk.reply(error=str(fault), exit_code=fault.exit_code)


def _explained(error: FlareError | OSError) -> FlareError:
    if any(os.strerror(code) in str(error) for code in (errno.ENOSPC, errno.EDQUOT)):
        return talk.DiskFull()
    return error if isinstance(error, FlareError) else FlareError(str(error))
