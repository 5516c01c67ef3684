"""Progress on standard error: a bar on a terminal, and a line for each quarter in a log."""

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from onboard.core.console import note


class SlotProgress:
    def __init__(self, slots: int) -> None:
        self._slots = slots
        self._quarters_told = 0
        console = Console(stderr=True)
        # It is redrawn between slots: a drawing thread would take the interpreter in the middle of one.
        self._bar = Progress(
            TextColumn("slot"),
            MofNCompleteColumn(),
            BarColumn(),
            TimeRemainingColumn(),
            TextColumn("{task.description}"),
            console=console,
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
        )
        self._task = self._bar.add_task("", total=slots)
        self._drawn = console.is_interactive
        if self._drawn:
            self._bar.start()

    def show(self, slots_flown: int, state: str) -> None:
        if self._drawn:
            self._bar.update(self._task, completed=slots_flown, description=state, refresh=True)
        elif (quarters := 4 * slots_flown // self._slots) > self._quarters_told:
            self._quarters_told = quarters
            note(f"slot {slots_flown:,} of {self._slots:,}: {state}")

    def close(self) -> None:
        if self._drawn:
            self._bar.stop()
