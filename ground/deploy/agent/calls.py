"""What the ground can ask of the agent."""

import errno
import os
from contextlib import suppress
from pathlib import Path

from ground.deploy.agent import talk
from ground.deploy.agent.folder import Folder, code_id_in
from ground.deploy.agent.holding import Held, Hold, Holder
from ground.deploy.agent.kernels import Kernels
from ground.deploy.agent.release import Release, python_of
from ground.deploy.agent.supervisors import Kept, Systemd, installed_supervisor
from ground.deploy.agent.switch import switch
from onboard.core.activity import LONGEST_S
from onboard.core.errors import FlareError


class Calls:
    _release: Release  # the one being deployed

    def __init__(self, folder: Folder, hold: Hold) -> None:
        self._folder, self._hold, self._kernels = folder, hold, Kernels()

    def ping(self) -> None:
        pass

    def status(self) -> dict:
        folder = self._folder
        record = folder.record(folder.active())
        return {
            "release": folder.active(),
            "code_id": code_id_in(record["files"]) if record else "",
            "previous": folder.previous(),
            "link": record["link"] if record else {},
            "running": installed_supervisor(folder.root).is_running(),
            "folder": str(folder.root),
            "holder": self._hold.holder(),
        }

    def lock(self, taker: Holder | None = None, force: bool = False) -> None:
        self._folder.check_ours()
        self._hold.take(taker, force, talk.note)
        self._folder.tidy(keep_received=True)

    def plan(self, manifest: dict, link: dict) -> dict:
        """Changes nothing."""
        self._folder.check_ours()
        release = self._release = Release(self._folder, manifest, link)
        missing = release.missing()
        release.check_space(missing)
        return {
            "release": release.name,
            "code_id": release.code_id,
            "installed": release.installed,
            "missing": missing,
        }

    def receive(self, name: str, data: bytes = b"") -> None:
        self._release.receive(name, data)

    def install(self) -> None:
        self._release.install()

    def prove(self) -> None:
        with self._kernels.on_trial():
            self._release.prove()

    def survey_kernels(self) -> dict | None:
        return self._kernels.survey(python_of(self._folder.releases / self._release.name))

    def kernel_names(self) -> list[str]:
        return self._kernels.names()

    def receive_kernel(self, name: str, data: bytes = b"") -> None:
        self._kernels.receive(name, data)

    def send_kernel(self, name: str) -> str:
        return self._kernels.send(name)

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

    def put(self, name: str, data: bytes = b"") -> str:
        """A file for `run`, kept until the session ends."""
        self._folder.scratch.mkdir(exist_ok=True)
        path = self._folder.scratch / Path(name).name
        path.write_bytes(data)
        return str(path)

    def put_plugin(self, name: str, data: bytes = b"") -> None:
        self._folder.keep_plugin(name, data)

    def run(self, arguments: list[str], relay: bool = True) -> tuple[int, str]:
        """The active release's `flare-onboard`. Exit code 1 with output is a verdict, and no error."""
        if self._folder.active() is None:
            raise FlareError("no release is installed: run flare deploy")
        remarks = []

        def hear(line: str) -> None:
            remarks.append(line)
            if relay and not line.startswith("error: "):
                talk.note(line)

        purpose, program = f"flare-onboard {arguments[0]}", self._folder.current / "flare-onboard"
        # A bench sleeps between paced slots, and the user's code may sleep too.
        exit_code, output = talk.run(purpose, ["/bin/sh", program, *arguments], hear, may_idle_s=LONGEST_S)
        if exit_code not in (0, 1) or not output:
            raise talk.failure(purpose, exit_code, remarks)
        return exit_code, output


def serve(path: str, lease_s: float) -> None:
    """Answer until the ground hangs up or a call fails."""
    os.chdir("/")  # a login's folder might hold another `onboard`
    hold = None
    try:
        folder = Folder(path)
        calls = Calls(folder, hold := Hold(folder.root))
        talk.reply(result=None)
        for request, data in talk.requests(lease_s):
            arguments = request["arguments"] | ({"data": data} if data else {})
            talk.reply(result=getattr(calls, request["method"])(**arguments))
    except (FlareError, OSError) as error:
        fault = _explained(error)
        if hold and hold.taken:
            hold.disown()
            with suppress(OSError, FlareError):
                # What was received spares the next attempt from sending it, unless the space is needed.
                folder.tidy(keep_received=not isinstance(fault, talk.DiskFull))
        held = {"lasting": fault.lasting} if isinstance(fault, Held) else {}
        talk.reply(error=str(fault), exit_code=fault.exit_code, **held)


def _explained(error: FlareError | OSError) -> FlareError:
    if any(os.strerror(code) in str(error) for code in (errno.ENOSPC, errno.EDQUOT)):
        return talk.DiskFull()
    return error if isinstance(error, FlareError) else FlareError(str(error))
