"""The planner that a flight gets: ours, ours around the user's solver, or the user's."""

from functools import partial
from pathlib import Path

from onboard.planner import Planner, SlotPlanner
from onboard.plugins.code import UserCode
from onboard.plugins.files import PluginFile, find_plugin
from onboard.plugins.planner import UserPlanner
from onboard.prediction.forecaster import Forecaster
from onboard.protocol.planning import BeamTable, CacheTable, Settings
from onboard.protocol.plugins import PluginId
from onboard.solver.custom import CustomSolver
from onboard.streams import StreamPlanner


def load_solver(plugin: PluginFile) -> CustomSolver:
    code = UserCode(plugin)
    return CustomSolver(partial(code.call, "precode"), code.name)


class Algorithms:
    """With no `plugin` they are ours. `place` is where this runtime may load one from."""

    def __init__(self, plugin: PluginId | None = None, place: Path | None = None) -> None:
        self.plugin = plugin
        self.solver: CustomSolver | None = None
        self._planner_code: UserCode | None = None
        if plugin and plugin.kind == "solver":
            self.solver = load_solver(find_plugin(plugin, place))
        elif plugin:
            self._planner_code = UserCode(find_plugin(plugin, place))

    def planner(
        self, settings: Settings, beams: BeamTable, cache: CacheTable, forecaster: Forecaster
    ) -> Planner:
        if settings.array:
            return StreamPlanner(settings, beams, cache, forecaster)
        ours = SlotPlanner(settings, beams, cache, solver=self.solver)
        return UserPlanner(self._planner_code, ours, beams) if self._planner_code else ours
