"""Flying a grid's points that are not yet done."""

from functools import partial
from importlib.util import find_spec
from pathlib import Path

from ground.gateway.models import checked_model
from hil.studies.runner import run_tasks
from hil.studies.workers import Failure
from hil.sweep.flight import FlownPass, PassFigures, fly_scenario
from hil.sweep.grid import Grid, without_run_sections
from hil.sweep.journal import Journal, default_folder, manifest_of, open_journal
from hil.sweep.results import PLOT, TABLE, Means, write_table
from hil.terminal.interruption import interruptions
from models.scenario import Scenario
from models.wording import counted
from onboard.core.activity import LONGEST_S, naming_frozen_lock_holders
from onboard.core.console import note
from onboard.core.errors import FlareError
from onboard.core.extras import missing_extra_error
from onboard.core.text import printable
from onboard.plugins.code import UserCode
from onboard.runtime.startup import warm_payload

_MOST_FAILURES_TOLD = 10
_MOST_NOTES_TOLD = 30  # each place or day may have its own


def run_sweep(grid: Grid, out: Path | None, jobs: int, scheduler: str | None) -> None:
    """Prints the means. Raises FlareError, with all else written, if a point failed."""
    _check_needs(grid, flown_here=not scheduler)
    manifest = manifest_of(grid)
    folder, total = out or default_folder(manifest), len(grid.points)
    failures: dict[int, Failure] = {}
    with interruptions(), open_journal(folder, manifest) as journal:
        note(f"{counted(total, 'point')} in {folder}" + f", {len(journal.done):,} done" * bool(journal.done))
        try:
            _fly(grid, journal, failures, jobs, scheduler)
        except (KeyboardInterrupt, FlareError):
            if journal.done:
                note(f"{len(journal.done):,} of {total:,} points are kept: the same command resumes")
            raise
        finally:
            ended: dict[int, PassFigures | Failure] = {**journal.done, **failures}
            write_table(folder, grid, ended, journal.versions)
        if journal.done:
            means = Means(grid, ended)
            means.write_plot(folder)
            print(f"{means.text()}\n\nTable  {folder / TABLE}\nPlot   {folder / PLOT}")
    if failures:
        raise FlareError(
            f"{len(failures):,} of {counted(total, 'point')} failed, as {folder / TABLE} tells; "
            "the same command tries them again"
        )


def _check_needs(grid: Grid, flown_here: bool) -> None:
    """Once, and as bad input rather than as a failure of each point."""
    scenarios = [each for _, each in grid.points if isinstance(each, Scenario)]
    for path in filter(None, dict.fromkeys(each.handover.model_file for each in scenarios)):
        checked_model(path)
    if not flown_here:  # a cluster's workers may have libraries that are not here
        return
    if grid.plugin:
        UserCode(grid.plugin)
    if any(each.weather.rain_mm_h for each in scenarios) and not find_spec("itur"):
        raise missing_extra_error("weather.rain_mm_h", "itur", "rain")


def _fly(
    grid: Grid, journal: Journal, failures: dict[int, Failure], jobs: int, scheduler: str | None
) -> None:
    told: set[str] = set()

    def take(index: int, outcome: FlownPass | Failure) -> None:
        if isinstance(outcome, Failure):
            failures[index] = outcome
            if len(failures) <= _MOST_FAILURES_TOLD:
                values = zip(grid.axes, grid.points[index].values, strict=True)
                point = ", ".join(f"{key}={value}" for key, value in values)
                note(printable(f"failed: {point}: {outcome.reason}"))
            return
        journal.add(index, outcome.figures)
        for text in outcome.notes:
            if text not in told and len(told) <= _MOST_NOTES_TOLD:
                told.add(text)
                note(text if len(told) <= _MOST_NOTES_TOLD else "note: further notes are left out")

    tasks = {}
    for index, (_, scenario) in enumerate(grid.points):
        if isinstance(scenario, Failure):
            take(index, scenario)
        elif index not in journal.done:
            flown = scenario if journal.with_handover else without_run_sections(scenario)
            tasks[index] = partial(fly_scenario, flown, journal.with_handover, grid.plugin)
    if not tasks:
        return
    if not scheduler:
        with naming_frozen_lock_holders(lambda text: note(f"warning: the kernels cannot load: {text}")):
            warm_payload()  # compiled once, with a word to the user, rather than in silent workers
    may_idle_s = LONGEST_S if grid.plugin else 0.0  # the user's code may sleep, and has a watchdog of its own
    run_tasks(tasks, "point", take, jobs, scheduler, len(grid.points) - len(tasks), may_idle_s)
