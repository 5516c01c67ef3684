"""`flare run`, `flare report` and `flare problems`."""

from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from hil.cli.console import Procedures
from hil.cli.options import (
    ChannelAxes,
    ChannelsFile,
    Duration,
    HangSeconds,
    Latitude,
    Longitude,
    OrbitsFile,
    Overrides,
    PlaceName,
    PlannerFile,
    ScenarioFile,
    SolverFile,
    Start,
    WalkerShell,
    WorldName,
    as_settings,
    place_settings,
    scenario_of,
)
from onboard.core.console import note
from onboard.core.errors import FlareError, InputError
from onboard.core.threads import one_blas_thread
from onboard.plugins.files import HANG_S, chosen_plugin, implied_settings

if TYPE_CHECKING:
    from hil.run.recorder import Run
    from hil.summary.statistics import RunStatistics


def run(
    scenario: ScenarioFile = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The run folder. Default: runs/DATE-TIME.")
    ] = None,
    slots: Annotated[
        int | None, Option(metavar="N", help="Stop after N slots. Default: the whole run.")
    ] = None,
    duration: Duration = None,
    seed: Annotated[int | None, Option(metavar="N", help="Seed of every random draw.")] = None,
    world: WorldName = None,
    overrides: Overrides = None,
    realtime: Annotated[
        bool, Option("--realtime", help="Follow the wall clock, so that a late plan is a miss.")
    ] = False,
    orbits: OrbitsFile = None,
    walker: WalkerShell = None,
    satellite: Annotated[str | None, Option(metavar="NAME|NUMBER", help="The first satellite.")] = None,
    place: PlaceName = None,
    lat: Latitude = None,
    lon: Longitude = None,
    start: Start = None,
    users: Annotated[
        Path | None, Option(metavar="FILE", help="A user list with the columns id, and lat and lon or zip.")
    ] = None,
    movielens: Annotated[
        Path | None, Option(metavar="DIR", help="MovieLens, for popularity and the terminals' places.")
    ] = None,
    precoder: Annotated[str | None, Option(metavar="optimal|zf", help="Default: optimal.")] = None,
    handover: Annotated[
        str | None,
        Option(
            metavar="SCHEME",
            help="none, centralized, distributed or joint (the default); in a physical world, none or "
            "make-before-break (the default). "
            "With --slots and no duration, those are taken around the handover.",
        ),
    ] = None,
    board: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Fly the first satellite on this board. A second takes the other."),
    ] = None,
    solver: SolverFile = None,
    planner: PlannerFile = None,
    channels: ChannelsFile = None,
    axes: ChannelAxes = None,
    hang_s: HangSeconds = HANG_S,
    console: Annotated[
        bool, Option("--console", help="Serve the console on this run, and print its URL. Try --realtime.")
    ] = False,
    procedures: Procedures = None,
) -> None:
    """Fly a pass and its handover, or any duration, and write a run folder with a report."""
    one_blas_thread()
    from hil.console.beside import console_beside
    from hil.run.run import fly_pass
    from models.scenario import with_settings
    from models.scenario.loading import key_of

    plugin = chosen_plugin(solver, planner, hang_s)
    flags = {
        "world": world,
        "slots": slots,
        "seed": seed,
        "realtime": realtime or None,
        "duration_s": duration,
        "orbits": orbits,
        "walker": walker,
        "start": start,
        **place_settings(lat, lon, place),
        "satellite": satellite,
        "users": users,
        "movielens": movielens,
        "precoder": precoder,
        "handover": handover,
    }
    settings = [*(overrides or ()), *as_settings(channels=channels, channels_axes=axes)]
    # What is implied comes first, so that --set can undo it.
    resolved = scenario_of(scenario, [*implied_settings(plugin), *settings], flags)
    if slots and handover and not resolved.run.duration_s and "handover.focus" not in map(key_of, settings):
        resolved = with_settings(resolved, {"handover.focus": True})
    addresses = None
    if board:
        from hil.nodes.boards import board_addresses

        addresses = board_addresses(board, plugin)
    if procedures and not console:
        raise InputError("--procedure is for the console: add --console")
    with console_beside(procedures or ()) if console else nullcontext() as show:
        _conclude(fly_pass(resolved, out, addresses=addresses, plugin=plugin, on_folder=show))


def _conclude(flown: "Run") -> None:
    try:
        _present(flown.stats, flown.folder)
    except FlareError as error:
        if isinstance(flown.stopped_by, FlareError):
            note(f"warning: {error}")
        else:
            raise
    if isinstance(flown.stopped_by, FlareError):
        raise FlareError(str(flown.stopped_by))
    if flown.stopped_by:
        note(f"interrupted by {flown.stopped_by}")
        raise typer.Exit(flown.stopped_by.exit_code)


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="A run folder, whole or cut short.")],
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write there, and leave the run folder as it is.")
    ] = None,
) -> None:
    """Make a run's summary and report again, from its recording."""
    from hil.recording.appending import is_growing
    from hil.recording.folder import RECORDING, find_recording, tidy
    from hil.summary.statistics import folder_statistics

    recording = find_recording(folder)
    flying = is_growing(recording)
    stats = folder_statistics(recording)
    if flying:
        note("note: the run is still flying, and this is the report of its slots so far")
    elif out is None and recording.name == RECORDING:
        tidy(recording.parent)
    _present(stats, out or recording.parent)


def problems(
    folder: Annotated[Path, Argument(metavar="DIR", help="A run folder, whole or cut short.")],
    out: Annotated[Path | None, Option(metavar="DIR", help="For the files. Default: DIR/problems.")] = None,
    first: Annotated[int, Option(metavar="SLOT", min=0, help="Begin with this slot.")] = 0,
    every: Annotated[int, Option(metavar="N", min=1, help="Take one slot in N.")] = 1,
    slots: Annotated[int | None, Option(metavar="N", min=1, help="Stop after N files. Default: all.")] = None,
) -> None:
    """Export a run's slots as problem files, for `flare solve` and `flare bench`."""
    from hil.recording.folder import find_recording
    from hil.replay.problems import export_problems
    from models.wording import counted
    from onboard.runtime.startup import warm_payload

    recording = find_recording(folder)
    out = out or recording.parent / "problems"
    warm_payload()  # says so if it has to compile
    if not (written := export_problems(recording, out, first, every, slots)):
        raise InputError(f"{recording} holds no slot from {first:,} on in which a terminal could be served")
    print(f"{counted(written, 'problem')} in {out}")


def _present(stats: "RunStatistics", folder: Path) -> None:
    from hil.report import write_results
    from hil.summary.text import summary_text

    try:
        page = write_results(stats, folder)
    finally:
        print(summary_text(stats))
    print(f"{'Report':<9}{page}")
