"""A sweep's points: every combination of the varied settings, for every seed."""

import itertools
import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

from hil.studies.workers import Failure
from hil.sweep.effects import RUN_SECTIONS, needs_handover, refuse_idle
from models.scenario import Scenario, load_scenario, with_settings
from models.scenario.loading import key_of
from models.scenario.sections import SETTINGS
from models.scenario.setting import Setting
from onboard.core.errors import InputError
from onboard.plugins.files import PluginFile, implied_settings

MAX_POINTS = 20_000
SEED = "run.seed"

Value = float | str  # a setting's, as a table shows it


class Point(NamedTuple):
    values: tuple[Value, ...]  # one for each axis
    scenario: Scenario | Failure  # the second where the values do not go together


@dataclass(frozen=True)
class Grid:
    base: Scenario
    axes: dict[str, list[Value]]  # by the setting's full name; the seed is the last
    points: list[Point]
    with_handover: bool  # otherwise each flight ends as the first satellite sets
    plugin: PluginFile | None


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
    axes = _axes(varied, [key_of(each) for each in overrides])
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

    named = [*axes, *map(key_of, overrides)]
    focus = ["handover.focus=true"] if base.run.slots and any(map(needs_handover, named)) else []
    overrides = [*implied_settings(plugin), *focus, *overrides]  # ours first, so that --set can undo them
    points = [
        Point(values, _scenario(path, overrides, dict(zip(axes, values, strict=True))))
        for values in itertools.product(*axes.values())
    ]
    scenarios = [point.scenario for point in points if isinstance(point.scenario, Scenario)]
    if isinstance(first := points[0].scenario, Failure) and not scenarios:
        raise InputError(first.reason)
    refuse_idle(named, scenarios)
    if "balanced" in axes.get("beams.design", ()) and all(each.run.preset == "paper" for each in scenarios):
        raise InputError('beams.design = "balanced" would have no effect: run.preset = "paper" replaces it')
    in_file = any(getattr(base, section) != getattr(Scenario(), section) for section in RUN_SECTIONS)
    with_handover = in_file or any(SETTINGS[key].section in RUN_SECTIONS for key in named)
    return Grid(base, axes, points, with_handover, plugin)


def _scenario(path: Path | None, overrides: Sequence[str], values: dict[str, Value]) -> Scenario | Failure:
    try:
        # All at once, since a preset that has been applied cannot be taken back.
        scenario = load_scenario(path, [*overrides, *(f"{key}={value}" for key, value in values.items())])
        return with_settings(scenario, {"run.timing": "paper", "planner.deadline_us": None})
    except InputError as error:
        return Failure(str(error))


def _axes(varied: Sequence[str], set_keys: list[str]) -> dict[str, list[Value]]:
    axes: dict[str, list[Value]] = {}
    for text in varied:
        items = [item.strip() for item in text.partition("=")[2].strip().strip("[]").split(",")]
        if not any(items):
            raise InputError(f"write --vary as KEY=A,B,C or KEY=FIRST:LAST:STEP, not {text!r:.80}")
        setting = SETTINGS[key_of(text)]
        if setting.key in [*axes, *set_keys]:
            raise InputError(f"{setting.key} is given twice: put all of its values in one --vary")
        values = [value for item in items if item for value in _expand(setting, item)]
        axes[setting.key] = list(dict.fromkeys(_shown(setting.validate(value)) for value in values))
    return axes


def _expand(setting: Setting, item: str) -> list[str]:
    if setting.kind not in (int, float) or ":" not in item:
        return [item[1:-1] if len(item) > 1 and item[0] == item[-1] and item[0] in "\"'" else item]
    try:
        # Decimals, so that steps of 0.1 land on the last value.
        first, last, step = map(Decimal, item.split(":") + ["1"] * (item.count(":") == 1))
        count = math.floor(min((last - first) / step, Decimal(MAX_POINTS))) + 1
    except (ValueError, ArithmeticError):
        count = 0
    if count < 1:
        raise InputError(f"{setting.key}: {item!r:.60} is not a range FIRST:LAST:STEP, such as 30:40:2")
    return [str(first + index * step) for index in range(count)]


def _shown(value: Any) -> Value:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return int(value) if float(value).is_integer() and abs(value) < 2**53 else value
    return "none" if value is None else str(value)
