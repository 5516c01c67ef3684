"""The front door for scripts and notebooks: load a scenario, fly it, and read its figures."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from hil.nodes.boards import board_addresses
from hil.recording.entries import SlotScore
from hil.recording.folder import RECORDING
from hil.recording.reader import read_entries
from hil.run.run import fly_pass
from hil.summary.figures import summarize
from models import scenario as scenarios
from models.scenario import Scenario, with_settings
from onboard.core.errors import InputError
from onboard.plugins.files import HANG_S, chosen_plugin, implied_settings

_File = str | os.PathLike[str]
_BATCH_SLOTS = 10_000


@dataclass(frozen=True, eq=False)
class Run:
    summary: dict[str, Any] = field(repr=False)  # as in summary.json
    slots: np.ndarray = field(repr=False)  # a record a slot, with the columns of slots.csv; NaN where empty
    folder: Path | None  # None if no `out` was given


def load_scenario(path: _File | None = None, **settings: Any) -> Scenario:
    """The defaults, changed by a scenario file and then by settings, which are named as for `--set`."""
    return scenarios.load_scenario(path, [f'{key}="{value}"' for key, value in settings.items()])


def fly(
    scenario: Scenario | _File | None = None,
    *,
    out: _File | None = None,
    solver: _File | None = None,
    planner: _File | None = None,
    boards: str | Sequence[str] = (),
    hang_s: float = HANG_S,
    **settings: Any,
) -> Run:
    """Fly as `flare run` does. With `out`, the run folder and its report are kept.

    Raises InputError for bad input, and FlareError if the run fails. Progress goes to standard error.
    """
    plugin = chosen_plugin(solver, planner, hang_s)
    implied = {key: value for key, _, value in (each.partition("=") for each in implied_settings(plugin))}
    if isinstance(scenario, Scenario):
        flown = with_settings(with_settings(scenario, implied), settings)
    elif scenario is None or isinstance(scenario, str | os.PathLike):
        flown = load_scenario(scenario, **(implied | settings))
    else:
        raise InputError(
            f"fly takes a scenario or its file, not {type(scenario).__name__}: use load_scenario"
        )
    addresses = board_addresses([boards] if isinstance(boards, str) else boards, plugin)
    with TemporaryDirectory(prefix="flare-") as scratch:
        run = fly_pass(flown, Path(out or scratch), addresses=addresses, plugin=plugin)
        if out:
            from hil.report import write_results  # slow to import

            write_results(run.stats, run.folder)
        if run.stopped_by:
            raise run.stopped_by
        return Run(summarize(run.stats), _slot_table(run.folder), run.folder if out else None)


def _slot_table(folder: Path) -> np.ndarray:
    """Read in batches, since a day's slots as objects would take gigabytes."""
    scores = read_entries(folder / RECORDING, [SlotScore])
    parts: dict[str, list[np.ndarray]] = {name: [] for name in SlotScore.__struct_fields__}
    while batch := list(islice(scores, _BATCH_SLOTS)):
        for name, column in parts.items():
            cells = (getattr(score, name) for score in batch)
            column.append(np.array([np.nan if cell is None else cell for cell in cells]))
    kinds = [(name, np.result_type(*{each.dtype for each in column})) for name, column in parts.items()]
    table = np.empty(sum(map(len, parts["slot"])), kinds)
    for name, _ in kinds:
        table[name] = np.concatenate(parts.pop(name))
    return table
