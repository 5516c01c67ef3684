"""`flare sweep`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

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
    WalkerShell,
    WorldName,
    as_settings,
    place_settings,
)
from onboard.core.console import note
from onboard.core.errors import InputError
from onboard.core.threads import one_blas_thread
from onboard.plugins.files import HANG_S, chosen_plugin

Jobs = Annotated[
    int | None, Option(metavar="N", min=1, max=1024, help="Processes on this machine. Default: one a core.")
]


def sweep(
    scenario: ScenarioFile = None,
    vary: Annotated[
        list[str] | None,
        Option(
            metavar="KEY=VALUES",
            help="A setting's values, as A,B,C or FIRST:LAST:STEP; may be repeated. "
            "Also place=LAT/LON,LAT/LON and start=DAY..DAY.",
        ),
    ] = None,
    seeds: Annotated[
        int | None, Option(metavar="N", min=1, help="Fly N seeds, from the scenario's on. Default: 1.")
    ] = None,
    slots: Annotated[
        int | None, Option(metavar="N", help="Stop each pass after N slots. Default: the whole pass.")
    ] = None,
    duration: Duration = None,
    orbits: OrbitsFile = None,
    walker: WalkerShell = None,
    world: WorldName = None,
    place: PlaceName = None,
    lat: Latitude = None,
    lon: Longitude = None,
    overrides: Overrides = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The sweep's folder. Default: runs/sweep-DIGEST.")
    ] = None,
    jobs: Jobs = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers: tcp://HOST:8786.")
    ] = None,
    solver: SolverFile = None,
    planner: PlannerFile = None,
    channels: ChannelsFile = None,
    axes: ChannelAxes = None,
    hang_s: HangSeconds = HANG_S,
) -> None:
    """Fly a grid of settings and seeds, and write a table and a plot.

    Each point is flown in one process and at the paper's timing, so its numbers repeat. It is the first
    satellite's pass, or the whole run if a duration or a setting of the handover, links or faults is given.
    The same command resumes a sweep that was interrupted.
    """
    if scheduler is not None and (jobs or not scheduler.strip()):
        raise InputError("give either --jobs, for this machine, or --scheduler with an address")
    jobs = usable_jobs(jobs)
    from hil.sweep.grid import make_grid
    from hil.terminal.interruption import Interrupted

    settings = [
        *(overrides or ()),
        *as_settings(slots=slots, duration_s=duration, orbits=orbits, walker=walker, channels=channels),
        *as_settings(world=world, channels_axes=axes, **place_settings(lat, lon, place)),
    ]
    grid = make_grid(scenario, settings, vary or (), seeds, chosen_plugin(solver, planner, hang_s))
    from hil.sweep.run import run_sweep

    try:
        run_sweep(grid, out, jobs, scheduler)
    except Interrupted as stop:
        note(f"interrupted by {stop}")
        raise typer.Exit(stop.exit_code) from None


def usable_jobs(jobs: int | None) -> int:
    """Call this before NumPy loads: each process is to keep to one core."""
    one_blas_thread()
    from onboard.core.machine import describe_machine

    return jobs or describe_machine().cores
