"""A board for tests: a real sshd on loopback, with throwaway keys and a scratch home at each end."""

import fcntl
import getpass
import os
import pty
import select
import shlex
import shutil
import socket
import subprocess
import sys
import termios
import time
from contextlib import contextmanager
from pathlib import Path

from ground.deploy.wheels import cache_root

SSHD = shutil.which("sshd", path=f"{os.environ.get('PATH', '')}:/usr/sbin:/usr/local/sbin")
CHECKOUT = Path(__file__).parents[2]


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def write_script(path, body, interpreter="/bin/sh"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!{interpreter}\n{body}\n")
    path.chmod(0o755)
    return path


class Terminal:
    def __init__(self, descriptor, process):
        self._descriptor, self.process, self.screen = descriptor, process, ""

    def expect(self, text):
        while text not in self.screen:
            assert select.select([self._descriptor], [], [], 300)[0], self.screen
            try:
                self.screen += os.read(self._descriptor, 4096).decode()
            except OSError:
                raise AssertionError(f"it ended without {text!r}: {self.screen}") from None

    def type(self, text):
        os.write(self._descriptor, text.encode())


class SshBoard:
    """`flare(...)` runs a command as a user whose ssh configuration knows the board as `pi`."""

    name = "pi"

    def __init__(self, folder):
        self.folder, self.home, self.bin = folder, folder / "home", folder / "bin"
        self.port, self.ssh_config = free_port(), folder / "ssh_config"
        self.environment = {
            "HOME": str(folder / "ground"),
            "XDG_CONFIG_HOME": str(folder / "ground" / ".config"),
            "FLARE_CACHE_DIR": str(cache_root()),  # the wheels and kernels of earlier runs
        }

    def start(self, *arguments):
        return subprocess.Popen(
            [sys.executable, "-m", "hil", *map(str, arguments)],
            cwd=CHECKOUT,
            env=os.environ | self.environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )

    @contextmanager
    def on_terminal(self, *arguments, prelude=""):
        """As a person runs `flare`. The Python in `prelude` runs first."""
        ours, theirs = pty.openpty()
        with subprocess.Popen(
            [sys.executable, "-c", f"{prelude}\nfrom hil.__main__ import main; main()", *map(str, arguments)],
            cwd=CHECKOUT,
            env=os.environ | self.environment,
            stdin=theirs,
            stdout=theirs,
            stderr=theirs,
            start_new_session=True,
            preexec_fn=lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0),
        ) as process:
            os.close(theirs)
            try:
                yield Terminal(ours, process)
            finally:
                process.kill()
                os.close(ours)

    def flare(self, *arguments, exit_code=0):
        process = self.start(*arguments)
        stdout, stderr = process.communicate()
        assert process.returncode == exit_code, stdout + stderr
        assert "Traceback" not in stderr
        return subprocess.CompletedProcess(process.args, exit_code, stdout, stderr)

    def deploy(self, *arguments, exit_code=0):
        return self.flare("deploy", self.name, "-F", self.ssh_config, *arguments, exit_code=exit_code)

    def ssh(self, *command):
        words = ["ssh", "-F", str(self.ssh_config), self.name, shlex.join(map(str, command))]
        return subprocess.run(words, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, check=True).stdout

    @property
    def agent_pid(self):
        return int((self.folder / "python3.pid").read_text())


@contextmanager
def ssh_board(folder, python=None, kernel_cache=None):
    """`python` is the board's `python3`. With no `kernel_cache` it compiles its own kernels."""
    board = SshBoard(folder)
    for each in (board.home, folder / "ground"):
        each.mkdir(parents=True, exist_ok=True)
    python = shlex.quote(str(python or Path(sys.executable).resolve()))
    pid_file = shlex.quote(str(folder / "python3.pid"))
    write_script(board.bin / "python3", f'echo $$ > {pid_file}\nexec {python} "$@"')
    for command in ("systemctl", "loginctl", "journalctl"):  # out of reach of this machine's own systemd
        write_script(board.bin / command, "exit 1")
    _configure(board, kernel_cache)
    if os.geteuid() == 0:
        Path("/run/sshd").mkdir(exist_ok=True)  # an empty folder, without which root's sshd will not start
    log = folder / "sshd.log"
    log.write_text("")
    with subprocess.Popen([SSHD, "-D", "-f", folder / "sshd_config", "-E", log]) as sshd:
        try:
            while "Server listening" not in log.read_text():
                assert sshd.poll() is None, log.read_text()
                time.sleep(0.01)
            yield board
        finally:
            sshd.terminate()


def _configure(board, kernel_cache):
    folder = board.folder
    for key in ("host_key", "user_key", "stranger_key"):
        if not (folder / key).exists():
            subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", folder / key], check=True)
    cache = f'"FLARE_CACHE_DIR={kernel_cache}"' if kernel_cache else ""
    (folder / "banner").write_text("Authorised use only.\n")
    (folder / "sshd_config").write_text(f"""
        ListenAddress 127.0.0.1:{board.port}
        HostKey "{folder}/host_key"
        AuthorizedKeysFile "{folder}/user_key.pub"
        AuthenticationMethods publickey
        Banner "{folder}/banner"
        PidFile none
        StrictModes no
        UsePAM no
        PermitUserRC no
        SetEnv "HOME={board.home}" "PATH={board.bin}:/usr/bin:/bin" {cache}
    """)
    (folder / "known_hosts").write_text(f"board {(folder / 'host_key.pub').read_text()}")
    board.ssh_config.write_text(f"""
        HostName 127.0.0.1
        Port {board.port}
        User {getpass.getuser()}
        IdentityFile "{folder}/user_key"
        IdentitiesOnly yes
        IdentityAgent none
        HostKeyAlias board
        StrictHostKeyChecking yes
        UserKnownHostsFile "{folder}/known_hosts"
        GlobalKnownHostsFile /dev/null
        KexAlgorithms curve25519-sha256
    """)
