"""Switching to a release: it ends with that release running, or with the earlier one."""

import json
import os
from collections.abc import Callable

from ground.deploy.agent.folder import Folder
from ground.deploy.agent.supervisors import Kept, Systemd, install_programs, installed_supervisor
from onboard.core.errors import FlareError


def switch(folder: Folder, release: str) -> str:
    """Returns a sentence on how the runtime is kept going."""
    systemd, kept = Systemd(folder.root), Kept(folder.root)
    obstacle = systemd.obstacle()
    supervisor, retire = (kept, systemd.uninstall) if obstacle else (systemd, kept.stop)
    # All that needs disk space comes first, and reaches the disk before the link does.
    was_running = installed_supervisor(folder.root).is_running()
    install_programs(folder.root)
    if not obstacle:
        systemd.install()
    if is_new := release != folder.active():
        folder.remember_active()
        os.sync()

    def change_over() -> str:
        earlier = folder.active()
        folder.point_to(release)
        retire()
        if supervisor.start():
            return ""
        errors = [line.partition("error: ")[2] for line in supervisor.log(20).splitlines()]
        cause = next(filter(None, reversed(errors)), "see flare deploy --logs")
        folder.point_to(earlier)
        if earlier not in (None, release) and was_running and supervisor.start():
            return f"{release} did not start ({cause}), so {earlier} is running again"
        supervisor.stop()
        return f"{release} did not start ({cause})"

    fault = _detached(change_over)
    if not obstacle and (is_new or not was_running):
        os.sync()  # the link that starts the unit at boot
    if fault:
        raise FlareError(fault)
    keeping = f"{obstacle}, so {supervisor.description}" if obstacle else supervisor.description
    return f"{keeping[0].upper()}{keeping[1:]}."


def _detached(work: Callable[[], str]) -> str:
    """In a process of its own session, which finishes even if the agent is killed."""
    reading, writing = os.pipe()
    if (child := os.fork()) == 0:
        try:
            os.setsid()
            try:
                outcome = work()
            except OSError as error:
                outcome = f"the switch failed: {error}"
            os.write(writing, json.dumps(outcome).encode())
        finally:
            os._exit(0)
    os.close(writing)
    with open(reading, "rb") as pipe:
        answer = pipe.read()
    os.waitpid(child, 0)
    return json.loads(answer) if answer else "the switch was cut short: deploy again"
