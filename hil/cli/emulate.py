"""`flare emulate`."""

from typing import Annotated

from typer import Argument, Option

from hil.cli.asking import confirm_removal, someone_can_answer
from onboard.core.errors import InputError


def emulate(
    name: Annotated[
        str | None,
        Argument(metavar="NAME", help="The board, which is made if it is new.", show_default=False),
    ] = None,
    count: Annotated[
        bool | None,
        Option(
            "--count/--no-count",
            help="Whether its clock counts instructions, for flare bench. A change reboots it.",
            show_default=False,
        ),
    ] = None,
    mirror: Annotated[
        str | None, Option(metavar="URL", help="Debian's mirror, for the first build (default: apt's).")
    ] = None,
    stop: Annotated[bool, Option("--stop", help="Shut it down. Its disk is kept.")] = False,
    reboot: Annotated[bool, Option("--reboot", help="Shut it down, and boot it again.")] = False,
    power_cut: Annotated[bool, Option("--power-cut", help="Switch it off with no warning.")] = False,
    remove: Annotated[bool, Option("--remove", help="Delete it, with its disk.")] = False,
    yes: Annotated[bool, Option("--yes", "-y", help="Do not ask before --remove.")] = False,
    listing: Annotated[bool, Option("--list", help="List the virtual boards, as no NAME does.")] = False,
) -> None:
    """Boot a virtual board to deploy to: Debian on an emulated Cortex-A72."""
    asked = {"stop": stop, "reboot": reboot, "power-cut": power_cut, "remove": remove, "list": listing}
    actions = [action for action, given in asked.items() if given]
    booting = count is not None or mirror is not None
    if len(actions) > 1:
        raise InputError(f"give --{actions[0]} or --{actions[1]}, not both")
    if actions and booting:
        raise InputError(f"--count, --no-count and --mirror do not go with --{actions[0]}")
    if yes and not remove:
        raise InputError("--yes goes only with --remove, since nothing else asks")
    if name is None:
        if booting or (actions and not listing):
            raise InputError("name the board, as in: flare emulate NAME")
        return _list()
    if listing:
        raise InputError("--list takes no NAME")

    from ground.boards import check_name
    from ground.emulate import operations
    from ground.emulate.boards import folder_of
    from ground.emulate.packages import check_mirror

    check_name(name)
    if remove and not yes and folder_of(name).is_dir() and someone_can_answer():
        confirm_removal(f"the virtual board {name}, with all that is on its disk")
    if not actions:
        return print(operations.start(name, count, None if mirror is None else check_mirror(mirror)))
    print((operations.cut_power if power_cut else getattr(operations, actions[0]))(name))


def _list() -> None:
    from ground.emulate.boards import find_virtual, folder_of, virtual_names
    from ground.emulate.qemu import is_on
    from onboard.core.tables import table

    rows = []
    for name in virtual_names():
        try:
            board = find_virtual(name)
            cells = ["instructions" if board.count else "emulated", str(board.ssh_port), board.link_url]
        except InputError as error:
            cells = ["-", "-", str(error)]
        rows.append([name, "on" if is_on(folder_of(name)) else "off", *cells])
    heads = ("name", "power", "clock", "ssh port", "link")
    print(
        table(heads, rows, text_columns=5)
        if rows
        else "No virtual board yet. Make one with: flare emulate NAME"
    )
