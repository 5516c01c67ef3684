"""Switching a virtual board on and off. Each operation returns what to tell the user."""

import shlex
import shutil
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from msgspec.structs import replace

from ground.boards import Board, board_names, find_board, save_board
from ground.deploy.deployment import DEFAULT_PORT
from ground.deploy.operations import forget, link_url
from ground.emulate import guest, programs, qemu
from ground.emulate.boards import (
    RECORD,
    VirtualBoard,
    find_virtual,
    folder_of,
    free_ports,
    furnish,
    no_such_board,
    save_virtual,
)
from ground.emulate.folders import locked, require_space, sync_files
from ground.emulate.image import built_image
from ground.emulate.packages import SUITE
from onboard.core.console import note
from onboard.core.errors import FlareError, InputError

BOOT_S = 900
SHUTDOWN_S = 180

_BOARD_BYTES = 1_500_000_000  # with a runtime deployed
_BOOT_ID = "cat /proc/sys/kernel/random/boot_id"


def start(name: str, count: bool | None = None, mirror: str | None = None) -> str:
    """Make the board if it is new, and boot it if it is off. With no `count`, its clock stays as it was."""
    programs.require(*programs.TO_RUN)
    if name in board_names() and not listed_as(name):
        raise InputError(f"{name} already names the board {find_board(name).ssh.target}: choose another name")
    with _disk_faults_named():
        image = None if (folder_of(name) / RECORD).exists() else built_image(mirror)
    with _held(name):
        if image and not (folder_of(name) / RECORD).exists():
            require_space(folder_of(name), _BOARD_BYTES)
            furnish(name, image)
            sync_files(folder_of(name))
            save_virtual(VirtualBoard(name=name, ssh_port=0, link_port=0))
        board = find_virtual(name)
        if count not in (None, board.count):
            _shut_down(board)
            board = replace(board, count=bool(count))
        if not qemu.is_on(board.folder):
            board = switch_on(board)
        _await_boot(board)
    return _instructions(board)


def switch_on(board: VirtualBoard) -> VirtualBoard:
    """It keeps its ports, unless another program has taken them. The list of boards follows a change."""
    ssh_port, link_port = free_ports(board.ssh_port, board.link_port)
    board = replace(board, ssh_port=ssh_port, link_port=link_port)
    save_virtual(board)
    for listed in listed_as(board.name, any_name=True):
        save_board(replace(listed, url=link_url(replace(listed, url=board.link_url, forwarded=True), "")))
    note(f"booting {board.name}")
    qemu.switch_on(board.folder, board.count, {ssh_port: 22, link_port: DEFAULT_PORT})
    return board


def stop(name: str) -> str:
    board = find_virtual(name)
    with _held(name):
        _shut_down(board)
    return f"{name} is off. Start it with: flare emulate {name}"


def reboot(name: str) -> str:
    board = find_virtual(name)
    with _held(name):
        if not qemu.is_on(board.folder):
            raise FlareError(f"{name} is off: start it with flare emulate {name}")
        if (earlier := _order(board, "reboot")) is None:
            raise FlareError(f"{name} does not answer: use flare emulate {name} --power-cut")
        note(f"rebooting {name}")
        _await_boot(board, earlier)
    return _instructions(board)


def cut_power(name: str) -> str:
    """At once, even while another command is waiting for the board."""
    if not folder_of(name).is_dir():
        raise no_such_board(name)
    outcome = "has lost its power" if qemu.is_on(folder_of(name)) else "was off already"
    qemu.cut_power(folder_of(name))
    return f"{name} {outcome}. Start it with: flare emulate {name}"


def remove(name: str) -> str:
    """It reads no record, so that a damaged board can be removed."""
    cut_power(name)
    with _held(name):
        qemu.cut_power(folder_of(name))
        for listed in listed_as(name, any_name=True):
            forget(listed)
        (folder_of(name) / RECORD).unlink(missing_ok=True)
        shutil.rmtree(folder_of(name))
    return f"removed {name}, with its disk"


def listed_as(name: str, any_name: bool = False) -> list[Board]:
    """The entries that `flare deploy` has made for this virtual board."""
    boards = []
    for each in board_names():
        with suppress(InputError):  # a damaged entry, which may be any board's
            boards += [find_board(each)] if any_name or each == name else []
    return [board for board in boards if board.ssh.config == str(folder_of(name) / "ssh_config")]


def deploy_command(board: VirtualBoard) -> list[str]:
    if listed_as(board.name):
        return ["flare", "deploy", board.name]
    reach = ["--ssh-config", str(board.ssh_config), "--link", board.link_url]
    return ["flare", "deploy", f"{guest.USER}@{board.name}", "--name", board.name, *reach]


def ssh_command(board: VirtualBoard) -> list[str]:
    return ["ssh", "-F", str(board.ssh_config), board.name]


def _instructions(board: VirtualBoard) -> str:
    name = board.name
    clock = "Its clock counts instructions." if board.count else "Its times say nothing of a real board's."
    uses = {
        "Install or upgrade the runtime": shlex.join(deploy_command(board)),
        "Then command it": f"flare ground status --board {name}",
        "Fly it in the loop": f"flare run --board {name} --slots 200",
        "Count its instructions" if board.count else "Try the bench": f"flare bench --board {name}",
        "Log in": shlex.join(ssh_command(board)),
        "Switch it off": f"flare emulate {name} --stop",
    }
    lines = (f"{purpose}:\n  {command}" for purpose, command in uses.items())
    return "\n".join([f"{name} is on: Debian {SUITE} on an emulated Cortex-A72. {clock}", *lines])


@contextmanager
def _disk_faults_named() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise FlareError(f"cannot write {error.filename or 'the virtual board'}: {error.strerror}") from None


@contextmanager
def _held(name: str) -> Iterator[None]:
    with _disk_faults_named(), locked(folder_of(name), f"waiting for another flare emulate {name}"):
        yield


def _ask(board: VirtualBoard, script: str, patience_s: float) -> str | None:
    """Its output, or None if the board did not run it."""
    ssh, *rest = ssh_command(board)
    command = [ssh, "-oBatchMode=yes", "-oConnectTimeout=20", *rest, script]
    try:
        done = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, errors="replace", timeout=patience_s
        )
    except subprocess.TimeoutExpired:
        return None
    return done.stdout.strip() or None


def _order(board: VirtualBoard, verb: str) -> str | None:
    """The id of the boot that is ending, or None if the board did not hear."""
    return _ask(board, f"{_BOOT_ID}; sudo systemctl --no-block {verb}", SHUTDOWN_S)


def _await_boot(board: VirtualBoard, earlier: str = "") -> None:
    """Until systemd has started all that it starts at boot, which includes a deployed runtime."""
    waits = "".join(f"systemctl {whose} is-system-running --wait >/dev/null; " for whose in ("", "--user"))
    deadline_s = time.monotonic() + BOOT_S
    while _ask(board, waits + _BOOT_ID, max(deadline_s - time.monotonic(), 1)) in (None, earlier):
        if qemu.is_off_within(board.folder, 0.5):
            raise FlareError(f"{board.name} went off while it booted ({qemu.last_words(board.folder)})")
        if qemu.has_panicked(board.folder):
            qemu.cut_power(board.folder)
            raise FlareError(f"Linux has crashed on {board.name}: see {board.folder / qemu.CONSOLE}")
        if time.monotonic() > deadline_s:
            raise FlareError(
                f"{board.name} is on, but has not booted within {BOOT_S} s: see {board.folder / qemu.CONSOLE}"
            )


def _shut_down(board: VirtualBoard) -> None:
    if not qemu.is_on(board.folder):
        return
    note(f"shutting {board.name} down")
    if not qemu.is_off_within(board.folder, SHUTDOWN_S if _order(board, "poweroff") else 0):
        note(f"warning: {board.name} did not shut down, so its power is cut")
        qemu.cut_power(board.folder)
