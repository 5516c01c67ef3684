"""A sweep's points: every combination of the varied settings, for every seed."""

import itertools
import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from hil.studies.workers import Failure
from hil.sweep.axes import MAX_POINTS, Value, keys_of, read_axes, settings_at
from hil.sweep.effects import RUN_SECTIONS, needs_handover, needs_whole_run, refuse_idle
from models.scenario import Scenario, load_scenario, with_settings
from models.scenario.loading import key_of
from models.scenario.sections import SETTINGS
from onboard.core.errors import InputError
from onboard.plugins.files import PluginFile, implied_settings

SEED = "run.seed"


class Point(NamedTuple):
    values: tuple[Value, ...]  # one for each axis
    scenario: Scenario | Failure  # the second where the values do not go together


@dataclass(frozen=True)
class Grid:
    axes: dict[str, list[Value]]  # by the setting's full name, or `PLACE`; the seed is the last
    points: list[Point]
    with_handover: bool  # otherwise each flight ends as the first satellite sets
    plugin: PluginFile | None

    @property
    def has_duration(self) -> bool:
        return any(isinstance(each, Scenario) and each.run.duration_s for _, each in self.points)

    @property
    def has_physical(self) -> bool:
        return any(isinstance(each, Scenario) and each.physical for _, each in self.points)


def make_grid(
    path: Path | None,
    overrides: Sequence[str],
    varied: Sequence[str],
    seeds: int | None,
    plugin: PluginFile | None = None,
) -> Grid:
    """`varied` holds `KEY=A,B,C` or `KEY=FIRST:LAST:STEP`, and `seeds` counts on from the scenario's."""
    if path and path.exists() and not path.is_file():
        raise InputError(f"{path} is not a file: a sweep reads its scenario for each point")
    base = load_scenario(path, overrides)
    axes = read_axes(varied, [key_of(each) for each in overrides])
    if SEED in axes and seeds:
        raise InputError("give the seeds once: either --seeds or --vary seed=...")
    if not axes and not seeds:
        raise InputError("nothing to sweep: give --vary, such as --vary power_dbw=30:40:2, or --seeds")
    if math.prod(map(len, axes.values())) * (seeds or 1) > MAX_POINTS:
        raise InputError(f"the grid has more than the limit of {MAX_POINTS:,} points: vary less at a time")
    counted_seeds = [SETTINGS[SEED].validate(base.run.seed + each) for each in range(seeds or 1)]
    axes[SEED] = axes.pop(SEED, counted_seeds)
    if base.planner.deadline_us is not None and "planner.deadline_us" not in map(key_of, overrides):
        warnings.warn(f"{path}: planner.deadline_us is left out, so that the numbers repeat", stacklevel=1)

    named = [*keys_of(list(axes)), *map(key_of, overrides)]
    lasting = bool(base.run.duration_s) or "run.duration_s" in axes
    focus = ["handover.focus=true"] * bool(base.run.slots and not lasting and any(map(needs_handover, named)))
    overrides = [*implied_settings(plugin), *focus, *overrides]  # ours first, so that --set can undo them
    points = [
        Point(values, _scenario(path, overrides, settings_at(list(axes), values)))
        for values in itertools.product(*axes.values())
    ]
    scenarios = [point.scenario for point in points if isinstance(point.scenario, Scenario)]
    if isinstance(first := points[0].scenario, Failure) and not scenarios:
        raise InputError(first.reason)
    refuse_idle(named, scenarios)
    if "balanced" in axes.get("beams.design", ()) and all(each.run.preset == "paper" for each in scenarios):
        raise InputError('beams.design = "balanced" would have no effect: run.preset = "paper" replaces it')
    in_file = base != without_run_sections(base) or base.cache.fill != Scenario().cache.fill
    with_handover = lasting or in_file or any(map(needs_whole_run, named))
    return Grid(axes, points, with_handover, plugin)


def _scenario(path: Path | None, overrides: Sequence[str], values: dict[str, Value]) -> Scenario | Failure:
    try:
        # All at once, since a preset that has been applied cannot be taken back.
        scenario = load_scenario(path, [*overrides, *(f"{key}={value}" for key, value in values.items())])
        return with_settings(scenario, {"run.timing": "paper", "planner.deadline_us": None})
    except InputError as error:
        return Failure(str(error))


def without_run_sections(scenario: Scenario) -> Scenario:
    """With its own world's defaults for the handover, the links and the faults."""
    usual = with_settings(Scenario(), {"run.world": scenario.run.world})
    return replace(scenario, **{section: getattr(usual, section) for section in RUN_SECTIONS})
