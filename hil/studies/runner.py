"""Runs a study's independent tasks: in this process, on this machine's cores, or on a Dask cluster."""

from collections.abc import Callable, Mapping
from contextlib import closing
from typing import TypeVar

from hil.studies.cluster import on_cluster
from hil.studies.workers import Failure, on_cores
from hil.terminal.progress import progress

Key = TypeVar("Key")
Result = TypeVar("Result")

_LOG_LINES = 10


def run_tasks(
    tasks: Mapping[Key, Callable[[], Result]],
    noun: str,
    take: Callable[[Key, Result | Failure], None],
    jobs: int = 1,
    scheduler: str | None = None,
    done: int = 0,
    may_idle_s: float = 0.0,
) -> None:
    """Hand each task's result, or its Failure, to `take` as it ends. `done` counts those of an earlier try.

    With one job the tasks run here, one at a time and in order, as those that time something must.
    Ctrl-C, or an exception from `take`, stops every worker and is raised.
    """
    keys, work = list(tasks), list(tasks.values())
    with (
        closing(on_cluster(work, scheduler) if scheduler else on_cores(work, jobs, may_idle_s)) as outcomes,
        progress(noun, done + len(work), done, _LOG_LINES) as show,
    ):
        for count, (index, outcome) in enumerate(outcomes, done + 1):
            take(keys[index], outcome)
            show(count)


def gather(tasks: Mapping[str, Callable[[], Result]], noun: str, jobs: int = 1) -> dict[str, Result]:
    """Each task's result by its name, in the tasks' order. The first failure ends the study."""
    results: dict[str, Result] = {}

    def take(name: str, outcome: Result | Failure) -> None:
        if isinstance(outcome, Failure):
            raise outcome.error_type(f'{noun} "{name}" failed: {outcome.reason}')
        results[name] = outcome

    run_tasks(tasks, noun, take, jobs)
    return {name: results[name] for name in tasks}
