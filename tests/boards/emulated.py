"""A board of `flare emulate`, driven by the commands that it prints, and kept apart from the user's."""

import os
import shlex
import subprocess
import sys
from contextlib import contextmanager
from unittest.mock import patch

from ground.emulate import operations
from ground.emulate.boards import find_virtual, folder_of
from ground.station import Station
from onboard import FlareError
from tests.boards.sshd import CHECKOUT, SshBoard

RUNTIME = ".local/share/flare-leo"
START_S = 900


class EmulatedBoard(SshBoard):
    def __init__(self, name):
        self.name, self.environment, self.ssh_config = name, {}, folder_of(name) / "ssh_config"

    def emulate(self, *flags):
        """The commands that it prints, by their names. Progress is shown, since a first build is long."""
        lines = self.watch("emulate", self.name, *flags).splitlines()
        commands = [shlex.split(line)[1:] for line in lines if line.startswith("  flare ")]
        return {command[0]: command for command in commands}

    def watch(self, *arguments):
        command = [sys.executable, "-m", "hil", *map(str, arguments)]
        return subprocess.check_output(command, cwd=CHECKOUT, stdin=subprocess.DEVNULL, text=True)

    def python(self, program, *arguments):
        return self.ssh(f"{RUNTIME}/current/python", "-c", program, *arguments)

    def put(self, path):
        """Its path on the board."""
        with open(path, "rb") as file:
            write = shlex.join(["dd", "status=none", f"of=/tmp/{path.name}"])
            subprocess.run(["ssh", "-F", self.ssh_config, self.name, write], stdin=file, check=True)
        return f"/tmp/{path.name}"

    def station(self, timeout_s=60):
        return Station.for_board(self.name, timeout_s=timeout_s)

    def cut_power(self):
        """As `--power-cut`, without the time that a command takes to start."""
        operations.cut_power(self.name)

    def restore_power(self):
        """Nobody logs in, since a login would itself start the user's systemd."""
        operations.switch_on(find_virtual(self.name))
        self.await_runtime()

    def await_runtime(self):
        for _ in range(START_S // 5):
            try:
                return self.station(timeout_s=5).close()
            except FlareError as error:
                silence = error
        raise silence


@contextmanager
def boards_in(folder):
    """The user's cache is used as it is: its image, wheels and kernels make a second time quicker."""
    with patch.dict(os.environ, XDG_STATE_HOME=str(folder / "state"), XDG_CONFIG_HOME=str(folder / "config")):
        yield


@contextmanager
def emulated_board(*flags):
    """With this checkout deployed. It is kept, switched off."""
    board = EmulatedBoard("arm")
    try:
        board.printed = board.emulate(*flags)
        board.watch(*board.printed["deploy"])
        yield board
    finally:
        if folder_of(board.name).exists():
            board.emulate("--stop")
