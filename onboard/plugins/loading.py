"""The planner that a flight gets: ours, ours around the user's solver, or the user's."""

from functools import partial
from pathlib import Path

from onboard.planner import Planner, SlotPlanner
from onboard.plugins.code import UserCode
from onboard.plugins.files import PluginFile, find_plugin
from onboard.plugins.planner import UserSlotPlanner
from onboard.plugins.streams.planner import UserStreamPlanner
from onboard.prediction.forecaster import Forecaster
from onboard.protocol.planning import BeamTable, CacheTable, Settings
from onboard.protocol.plugins import PluginId
from onboard.solver.custom import CustomSolver
from onboard.streams import StreamPlanner


def load_solver(plugin: PluginFile) -> CustomSolver:
    code = UserCode(plugin)
    return CustomSolver(partial(code.call, "precode"), code.name)


class Algorithms:
    """With no `plugin` they are ours. `place` is where this runtime may load one from, for this world."""

    def __init__(
        self, plugin: PluginId | None = None, place: Path | None = None, physical: bool = False
    ) -> None:
        self.plugin, self._physical = plugin, physical
        self.solver: CustomSolver | None = None
        self._planner_code: UserCode | None = None
        if plugin:
            file = find_plugin(plugin, place)
            file.require_world(physical)
            if plugin.kind == "solver":
                self.solver = load_solver(file)
            else:
                self._planner_code = UserCode(file)

    def planner(
        self, settings: Settings, beams: BeamTable, cache: CacheTable, forecaster: Forecaster
    ) -> Planner:
        # Settings for the other world begin another flight, which has yet to name its own plug-in.
        code = self._planner_code if bool(settings.array) == self._physical else None
        if settings.array:
            streams = StreamPlanner(settings, beams, cache, forecaster)
            return UserStreamPlanner(code, streams, beams, cache) if code else streams
        ours = SlotPlanner(settings, beams, cache, solver=self.solver)
        return UserSlotPlanner(code, ours, beams) if code else ours
