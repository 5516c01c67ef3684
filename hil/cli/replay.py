"""`flare replay`."""

import json
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from hil.cli.options import (
    AsJson,
    ChannelAxes,
    ChannelsFile,
    HangSeconds,
    PlannerFile,
    SolverFile,
    as_settings,
)
from onboard.core.errors import InputError
from onboard.core.threads import one_blas_thread
from onboard.plugins.files import HANG_S, chosen_plugin


def replay(
    folder: Annotated[Path, Argument(metavar="DIR", help="A run folder, whole or cut short.")],
    board: Annotated[str | None, Option(metavar="NAME", help="Replay on this deployed board.")] = None,
    link: Annotated[
        str | None, Option(metavar="URL", help="Replay on the runtime that serves here. Default: start one.")
    ] = None,
    keys: Annotated[Path | None, Option(metavar="DIR", help="The ground's keys, for --link.")] = None,
    precoder: Annotated[str | None, Option(metavar="optimal|zf", help="Default: as recorded.")] = None,
    overrides: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="Change a setting of the satellites; may be repeated."),
    ] = None,
    slots: Annotated[int | None, Option(metavar="N", min=1, help="Only the run's first N slots.")] = None,
    tolerance: Annotated[
        float, Option(metavar="SHARE", help="The relative gap that is no difference.")
    ] = 1e-3,
    as_json: AsJson = False,
    solver: SolverFile = None,
    planner: PlannerFile = None,
    channels: ChannelsFile = None,
    axes: ChannelAxes = None,
    hang_s: HangSeconds = HANG_S,
) -> None:
    """Feed a run's recorded inputs to today's runtime. Exit 1 if its plans differ."""
    if board and (link or keys):
        raise InputError("--board gives the link and the keys: leave out --link and --keys")
    if keys and not link:
        raise InputError("--keys are for a runtime that is serving already: give its --link")
    plugin = chosen_plugin(solver, planner, hang_s)
    if plugin and link:
        raise InputError(f"a link never carries code, so {plugin.id.name} needs --board, or no --link")
    one_blas_thread()
    from hil.nodes.processes import Address
    from hil.replay.results import replay_figures, replay_text
    from hil.replay.run import replay_run
    from hil.terminal.interruption import interruptions

    address = None if link is None else Address(link, keys)
    if board is not None:
        from hil.nodes.boards import board_addresses

        address = board_addresses([board], plugin)[0]
    changes = [*(overrides or ()), *as_settings(precoder=precoder, channels=channels, channels_axes=axes)]
    with interruptions():  # so that a board gets its settings back after SIGTERM too
        found = replay_run(folder, address, changes, slots, tolerance, plugin)
    print(json.dumps(replay_figures(found), indent=2) if as_json else replay_text(found))
    if found.differs:
        raise typer.Exit(1)
