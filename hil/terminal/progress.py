"""Progress on standard error: a bar on a terminal, and a few lines in a log."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from onboard.core.console import note
from onboard.core.text import printable, unguarded


@contextmanager
def progress(noun: str, total: int, done: int = 0, log_lines: int = 4) -> Iterator[Callable[..., None]]:
    """Gives `show(done, state="")`, to call with the number done so far and any words on how it goes.

    One that is opened inside another, as a run's is inside a study's, is drawn below it.
    """
    lines_told = log_lines * done // max(total, 1)

    def tell(done: int, state: str = "") -> None:
        nonlocal lines_told
        if (lines := log_lines * done // total) > lines_told:
            lines_told = lines
            note(f"{noun} {done:,} of {total:,}" + (state and f": {state}"))

    if not Console(stderr=True).is_interactive:
        yield tell
        return
    bars = _bars()
    bar = bars.add_task(printable(noun), total=total, completed=done, state="")
    try:
        bars.start()
        yield lambda done, state="": bars.update(bar, completed=done, state=printable(state), refresh=True)
    finally:
        if len(bars.tasks) == 1:
            bars.stop()
            _bars.cache_clear()
        bars.remove_task(bar)


@cache
def _bars() -> Progress:
    """They are redrawn only when asked: a drawing thread would take the interpreter inside a timed slot."""
    return Progress(
        TextColumn("{task.description}", markup=False),
        MofNCompleteColumn(),
        BarColumn(),
        TimeRemainingColumn(),
        TextColumn("{task.fields[state]}", markup=False),
        console=Console(file=unguarded(sys.stderr)),
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
    )
