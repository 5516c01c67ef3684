"""The virtual boards of this user. Each is one folder: its record, its disk, and all that ssh needs."""

import os
import socket
import subprocess
import uuid
from contextlib import ExitStack
from pathlib import Path

import msgspec

from ground.boards import check_name
from ground.emulate import guest, qemu
from ground.emulate.archives import initramfs
from onboard.core.errors import FlareError, InputError
from onboard.core.files import read_text, write_atomically
from onboard.core.formats import NewerFormatError, decode_json

FORMAT = "flare-virtual-board/1"
RECORD = "board.json"  # written last, so a board without one is unfinished

# It stands in for the user's own configuration, so none of their keys, agents or known hosts take part.
_SSH_CONFIG = """\
HostName 127.0.0.1
Port {port}
User {user}
IdentityFile "{folder}/user_key"
IdentitiesOnly yes
IdentityAgent none
HostKeyAlias virtual-board
UserKnownHostsFile "{folder}/known_hosts"
GlobalKnownHostsFile /dev/null
StrictHostKeyChecking yes
UpdateHostKeys no
ConnectTimeout 120
ServerAliveInterval 30
"""


class VirtualBoard(msgspec.Struct, frozen=True, kw_only=True):
    format: str = FORMAT
    name: str
    ssh_port: int  # on this machine's loopback, as is the next
    link_port: int
    count: bool = False  # its clock counts instructions

    @property
    def folder(self) -> Path:
        return folder_of(self.name)

    @property
    def ssh_config(self) -> Path:
        return self.folder / "ssh_config"

    @property
    def link_url(self) -> str:
        return f"tcp://127.0.0.1:{self.link_port}"


def boards_folder() -> Path:
    state = os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state"
    return Path(state).absolute() / "flare-leo" / "virtual"


def folder_of(name: str) -> Path:
    return boards_folder() / check_name(name)


def virtual_names() -> list[str]:
    return sorted(record.parent.name for record in boards_folder().glob(f"*/{RECORD}"))


def no_such_board(name: str) -> InputError:
    names = virtual_names()
    known = f"they are {', '.join(names)}" if names else f"make it with: flare emulate {name}"
    return InputError(f"no virtual board is named {name!r}; {known}")


def find_virtual(name: str) -> VirtualBoard:
    if not (record := folder_of(name) / RECORD).exists():
        raise no_such_board(name)
    try:
        board = decode_json(read_text(record), VirtualBoard, FORMAT, record)
    except NewerFormatError:
        raise
    except InputError as error:
        raise InputError(
            f"{error}; mend it, or delete the board with: flare emulate {name} --remove"
        ) from None
    return msgspec.structs.replace(board, name=name)


def save_virtual(board: VirtualBoard) -> None:
    folder = str(board.folder).replace("\\", "\\\\").replace('"', '\\"').replace("%", "%%")
    config = _SSH_CONFIG.format(port=board.ssh_port, user=guest.USER, folder=folder)
    write_atomically(board.ssh_config, os.fsencode(config))
    board.ssh_config.chmod(0o600)
    write_atomically(board.folder / RECORD, msgspec.json.format(msgspec.json.encode(board)) + b"\n")


def furnish(name: str, image: Path) -> None:
    """A copy of the image, so that the board outlives the cache, with keys and a name of its own."""
    folder = folder_of(name)
    _run("cp", "--sparse=always", "--reflink=auto", image / qemu.DISK, image / qemu.KERNEL, folder)
    for key in ("user_key", "host_key"):
        (folder / key).unlink(missing_ok=True)
        _run("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-C", name, "-f", folder / key)
    (folder / "known_hosts").write_text(f"virtual-board {(folder / 'host_key.pub').read_text()}")
    host = "".join(each if each.isalnum() else "-" for each in name)[:63].rstrip("-")
    own = {
        "mission": guest.BOOT,
        "hostname": f"{host}\n",
        "hosts": f"127.0.0.1 localhost {host}\n",
        "machine-id": f"{uuid.uuid4().hex}\n",
        "host_key": (folder / "host_key").read_text(),
        "authorized_keys": (folder / "user_key.pub").read_text(),
    }
    added = initramfs({file: text.encode() for file, text in own.items()})
    (folder / qemu.INITRD).write_bytes((image / qemu.INITRD).read_bytes() + added)


def free_ports(*wanted: int) -> list[int]:
    """Each of those ports if it is still free, and else another. 0 asks for any."""
    with ExitStack() as held:
        listeners = [held.enter_context(socket.socket()) for _ in wanted]
        for listener, port in zip(listeners, wanted, strict=True):
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)  # as QEMU does
            try:
                listener.bind(("127.0.0.1", port))
            except (OSError, OverflowError):
                listener.bind(("127.0.0.1", 0))
            listener.listen()
        return [listener.getsockname()[1] for listener in listeners]


def _run(*command: str | Path) -> None:
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace")
    if done.returncode:
        raise FlareError(f"{command[0]} failed: {' '.join(done.stderr.split())}")
