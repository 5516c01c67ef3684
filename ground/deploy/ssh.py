"""The system's `ssh`: its command line, and what its failures mean."""

import re
import shlex
import shutil
import subprocess

from ground.boards import Board, Ssh
from onboard.core.errors import FlareError, InputError

_TARGET = re.compile(r"(\w[\w.+@-]*@)?(\w[\w.-]*|[0-9A-Fa-f]*:[0-9A-Fa-f]*:[\w:.%]*)")
_PROGRAM = re.compile(r"\w[\w.+-]*|/[^\x00-\x1f]+")

LOGGED_IN = "flare-login-ended"  # the board's shell prints it, once its login scripts have run

# Everything else travels as data on standard input, so the board's shell never reads a user's text.
_READ_PROGRAM = "import json,sys;exec(json.loads(sys.stdin.buffer.readline().decode()))"
# Against a hang. Each is added only where the user's configuration leaves it unset.
_PATIENCE = {"connecttimeout": ("none", "15"), "serveraliveinterval": ("0", "10")}

_REMEDIES = (
    ("IDENTIFICATION HAS CHANGED", "has a new host key. If you flashed it again, run: ssh-keygen -R {host}"),
    ("Host key verification failed", "has an unknown host key: log in once with ssh {target}, and check it"),
    (
        "Permission denied \\(|Too many authentication failures",
        "refused the login: check the user's name, and install your key with ssh-copy-id {target}",
    ),
    ("Could not resolve", "has a name that does not resolve: check the spelling, or give its IP address"),
    (
        "connect to host|banner exchange|kex_exchange",
        "cannot be reached ({last}): check its power, address and port, and that ssh is enabled on it",
    ),
)


def check_target(target: str) -> str:
    if not _TARGET.fullmatch(target):
        raise InputError(f"{target!r} is not a board's address: write USER@HOST, and give a port with --port")
    return target


def settings_of(ssh: Ssh) -> dict[str, str]:
    """The settings in effect, such as the `hostname` behind an alias. It makes no connection."""
    if shutil.which("ssh") is None:
        raise FlareError("there is no ssh command here: install the OpenSSH client")
    command = ["ssh", "-G", *_flags(ssh), "--", check_target(ssh.target)]
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace")
    if done.returncode:
        raise InputError(f"ssh refuses its settings: {' '.join(done.stderr.splitlines()[:2])}")
    return dict(line.partition(" ")[::2] for line in done.stdout.splitlines())


def python_command(board: Board, settings: dict[str, str], may_prompt: bool) -> list[str]:
    """Starts the board's Python, which runs the program that it finds on its first line of input."""
    if not _PROGRAM.fullmatch(board.python):
        raise InputError(f"--python must be a command's name or an absolute path, not {board.python!r}")
    added = [f"-o{name}={ours}" for name, (unset, ours) in _PATIENCE.items() if settings.get(name) == unset]
    added += ["-oRemoteCommand=none", *["-oBatchMode=yes"] * (not may_prompt)]
    remote = f"echo {LOGGED_IN}; {shlex.join([board.python, '-I', '-c', _READ_PROGRAM])}"
    # At this level ssh says when it is in: what follows that is the board's, and no banner.
    return ["ssh", "-T", "-oLogLevel=VERBOSE", *_flags(board.ssh), *added, "--", board.ssh.target, remote]


def is_shared(ssh: Ssh, settings: dict[str, str]) -> bool:
    """Whether ssh will use a connection that is open already, and so will not log in."""
    if "controlpath" not in settings:
        return False
    command = ["ssh", "-O", "check", *_flags(ssh), "--", ssh.target]
    try:
        return not subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, timeout=5
        ).returncode
    except subprocess.TimeoutExpired:
        return True


def after_authentication(said: str, settings: dict[str, str]) -> str | None:
    """The rest of ssh's standard error, without its closing figures. None until it is in."""
    way = "via proxy" if "proxyjump" in settings else ""  # a jump host may have a line of its own
    match = re.search(rf"Authenticated to {re.escape(settings['hostname'])} \({way}.*\n", said, re.IGNORECASE)
    return match and re.sub(r"Transferred: sent .*\nBytes per second: .*\n", "", said[match.end() :])


def refusal(target: str, settings: dict[str, str], said: str) -> FlareError:
    """One line for a login that ssh could not make."""
    for sign, remedy in _REMEDIES:
        if re.search(sign, said):
            host = (
                settings["hostname"] if settings["port"] == "22" else "[{hostname}]:{port}".format(**settings)
            )
            last = said.strip().splitlines()[-1].strip().rpartition(": ")[2]
            return FlareError(f"{target} {remedy.format(target=target, host=shlex.quote(host), last=last)}")
    return FlareError(f"ssh could not log in to {target} ({last_words(said) or 'no reason given'})")


def last_words(said: str) -> str:
    """Its last few lines, as one."""
    lines = [line.strip() for line in said.splitlines() if re.search(r"\w", line)]
    return " / ".join(lines[-6:])[-600:]


def _flags(ssh: Ssh) -> list[str]:
    pairs = [("-F", ssh.config), ("-p", ssh.port), ("-i", ssh.identity), *(("-o", o) for o in ssh.options)]
    return [str(word) for pair in pairs if pair[1] is not None for word in pair]
