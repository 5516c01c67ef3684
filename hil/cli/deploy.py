"""`flare bundle`, `flare deploy` and `flare boards`."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from hil.cli.asking import confirm_removal, someone_can_answer
from onboard.core.errors import InputError

LOG_LINES = 200


def _text(metavar: str, purpose: str, *flags: str) -> Any:
    return Option(*flags, metavar=metavar, help=purpose, show_default=False)


def bundle(
    arch: Annotated[
        str, Option(metavar="NAME", help="The board's processor: aarch64 or x86_64.")
    ] = "aarch64",
    python: Annotated[str, Option(metavar="VERSION", help="The board's Python: 3.10 to 3.13.")] = "3.11",
    out: Annotated[Path | None, _text("DIR", "The folder to write (default: bundle-ARCH-VERSION).")] = None,
    refresh: Annotated[
        bool, Option("--refresh", help="Fetch the newest libraries, not the kept ones.")
    ] = False,
) -> None:
    """Gather the runtime and its libraries in a folder, for a board with no internet."""
    from ground.deploy.bundle import build_bundle, check_destination, save_bundle
    from ground.deploy.target import named_target
    from onboard.core.identity import code_id

    target = named_target(arch, python)
    out = out or Path(f"bundle-{target.architecture}-{target.python}")
    check_destination(out)
    made = build_bundle(target, refresh)
    save_bundle(made, out)
    print(f"{out}: flare-leo {made.manifest.version} for {target}; {made.describe()}; code id {code_id()}")


def deploy(
    target: Annotated[str, Argument(metavar="USER@HOST", help="An ssh address or alias, or a board's name.")],
    name: Annotated[
        str | None, _text("NAME", "What --board will call it (default: the host).", "--name")
    ] = None,
    bundle: Annotated[Path | None, _text("DIR", "Send this bundle, and fetch nothing.")] = None,
    bind: Annotated[str | None, _text("URL", "Where the runtime listens (default: port 5550).")] = None,
    link: Annotated[str | None, _text("URL", "Where to reach it from here, if that is forwarded.")] = None,
    serial: Annotated[str | None, _text("DEVICE", "Also take commands on this serial port.")] = None,
    housekeeping: Annotated[str | None, _text("udp://HOST:PORT", "Send CCSDS packets there.")] = None,
    telecommands: Annotated[
        str | None, _text("udp://127.0.0.1:PORT", "Take CCSDS telecommands on the board's loopback.")
    ] = None,
    folder: Annotated[
        str | None, _text("DIR", "Where to install (default: ~/.local/share/flare-leo).")
    ] = None,
    python: Annotated[str | None, _text("PATH", "The board's interpreter (default: python3).")] = None,
    port: Annotated[
        int | None, Option("--port", "-p", metavar="N", min=1, max=65535, help="As ssh -p.")
    ] = None,
    identity: Annotated[Path | None, _text("FILE", "As ssh -i.", "--identity", "-i")] = None,
    ssh_config: Annotated[Path | None, _text("FILE", "As ssh -F.", "--ssh-config", "-F")] = None,
    ssh_option: Annotated[list[str] | None, _text("KEY=VALUE", "As ssh -o.", "--ssh-option", "-o")] = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Say what would be done, and change nothing.")] = False,
    own_kernels: Annotated[
        bool, Option("--own-kernels", help="Compile there: take no other board's kernels, and give none.")
    ] = False,
    rollback: Annotated[bool, Option("--rollback", help="Go back to the release that ran before.")] = False,
    logs: Annotated[bool, Option("--logs", help="Print the end of the runtime's log.")] = False,
    doctor: Annotated[bool, Option("--doctor", help="Run flare-onboard doctor there.")] = False,
    restart: Annotated[bool, Option("--restart", help="Start the runtime, or start it again.")] = False,
    stop: Annotated[bool, Option("--stop", help="Stop the runtime, also after a reboot.")] = False,
    remove: Annotated[bool, Option("--remove", help="Delete its releases, state and keys.")] = False,
    yes: Annotated[bool, Option("--yes", "-y", help="Do not ask before --remove.")] = False,
    force: Annotated[
        bool, Option("--force", help="Take the board from a run or bench that holds it.")
    ] = False,
) -> None:
    """Install or upgrade the runtime on a board, over ssh and without root."""
    asked = {"rollback": rollback, "logs": logs, "doctor": doctor, "restart": restart, "stop": stop}
    actions = [action for action, given in {**asked, "remove": remove}.items() if given]
    if len(actions) > 1:
        raise InputError(f"give --{actions[0]} or --{actions[1]}, not both")
    if actions and (dry_run or bundle or bind or link or serial is not None):
        raise InputError(f"--dry-run, --bundle, --bind, --link and --serial do not go with --{actions[0]}")
    if actions and own_kernels:
        raise InputError(f"--own-kernels does not go with --{actions[0]}, which installs nothing")
    if actions and (housekeeping, telecommands) != (None, None):
        raise InputError(f"--housekeeping and --telecommands do not go with --{actions[0]}")
    if yes and not remove:
        raise InputError("--yes goes only with --remove, since nothing else asks")
    if force and (logs or dry_run):
        raise InputError("--logs and --dry-run never wait for a board: leave out --force")
    for file in (identity, ssh_config):
        if file and not file.expanduser().exists():
            raise InputError(f"cannot read {file}: No such file or directory")

    from ground.deploy import deployment, operations
    from ground.deploy.naming import board_for

    ssh = {"port": port, "identity": _absolute(identity), "config": _absolute(ssh_config)}
    place = {"folder": folder, "python": python, "url": link, "forwarded": bool(link)}
    board = board_for(target, name, _given({**ssh, "options": tuple(ssh_option or ())}), _given(place))
    if doctor:
        with operations.onboard_command(board, force) as command:
            exit_code, report = command.run(["doctor"])
        print(report)
        raise Exit(exit_code)
    if logs:
        print(operations.logs(board, LOG_LINES))
    elif remove:
        confirm = partial(_confirm_removal, board.ssh.target) if someone_can_answer() and not yes else None
        print(operations.remove(board, force, confirm))
    elif actions:
        operation = operations.roll_back if rollback else getattr(operations, actions[0])
        print(operation(board, force))
    else:
        print(
            deployment.deploy(
                board, bundle, bind, serial, dry_run, force, own_kernels, housekeeping, telecommands
            )
        )


def boards(
    as_json: Annotated[bool, Option("--json", help="Print JSON for scripts.")] = False,
    forget: Annotated[str | None, _text("NAME", "Drop a board from the list, leaving it as it is.")] = None,
) -> None:
    """List the deployed boards, with their release and health."""
    from ground.boards import find_board, list_boards
    from ground.deploy import operations
    from ground.deploy.health import FORMAT, check_boards
    from onboard.bench.text import print_json
    from onboard.core.tables import table

    if forget is not None:
        print(operations.forget(find_board(forget)))
        return
    rows = check_boards(list_boards())
    if as_json:
        print_json({"format": FORMAT, "boards": rows})
    elif rows:
        cells = [[r.name, r.target, r.release, r.code_id, r.health, str(r.machine or r.detail)] for r in rows]
        print(table(("name", "address", "release", "code id", "health", ""), cells, text_columns=6))
        for row in rows:
            if row.held_by:
                print(f"{row.name} is held by {row.held_by}")
    else:
        print("No board yet. Add one with: flare deploy USER@HOST")


def _confirm_removal(target: str, folder: str) -> None:
    confirm_removal(f"{folder} on {target}, with its releases, saved state and keys")


def _absolute(path: Path | None) -> str | None:
    return str(path.expanduser().absolute()) if path else None


def _given(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value}
