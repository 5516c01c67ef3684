"""Progress on standard error: a bar on a terminal, and a line for each tenth in a log."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from onboard.core.console import note


@contextmanager
def progress(noun: str, total: int, done: int = 0) -> Iterator[Callable[[], None]]:
    """Gives a function to call as each one ends."""
    console = Console(stderr=True)
    columns = (TextColumn(noun), MofNCompleteColumn(), BarColumn(), TimeRemainingColumn())
    bar = Progress(*columns, console=console, transient=True, redirect_stdout=False)
    task = bar.add_task("", total=total, completed=done)

    def advance() -> None:
        nonlocal done
        done += 1
        bar.advance(task)
        if not console.is_interactive and 10 * done // total > 10 * (done - 1) // total:
            note(f"{done:,} of {total:,} {noun}")

    if console.is_interactive:
        with bar:
            yield advance
    else:
        yield advance
