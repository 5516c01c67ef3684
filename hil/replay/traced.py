"""CSI from the user's own trace, in place of what a run recorded."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from hil.recording.entries import RunStart
from hil.recording.folder import SCENARIO
from hil.replay.script import Step
from models.channel import Channel, open_channel
from models.orbits import Track
from models.orbits.elements import label
from models.scenario import Scenario, load_scenario
from models.traces import Trace, open_trace
from models.world import build_world
from onboard.core.errors import InputError
from onboard.protocol.handover import BenchSlot
from onboard.protocol.planning import BeamTable


class TracedCsi:
    """The run's world is built again, since a trace of fading alone needs its link budget."""

    def __init__(self, start: RunStart, overrides: Sequence[str]) -> None:
        if start.duration_s:
            raise InputError("a trace holds one pass, and this run had a duration: leave out --channels")
        with TemporaryDirectory(prefix="flare-") as scratch:
            (path := Path(scratch, SCENARIO)).write_text(start.scenario, encoding="utf-8")
            scenario = load_scenario(path, [f"terminals.count={len(start.terminals)}", *overrides])
        world = build_world(scenario, _fitting_trace(scenario))
        assert world.trace
        self.slots = world.trace.slots
        self._world = replace(world, track=Track(world.satellite, start.start))
        self._tracks = [self._world.track]
        if start.entering and world.trace.satellites > 1:
            named = label(start.entering.satellite, start.entering.satellite_number)
            second = world.catalog.find(named, start.start)
            self._tracks.append(Track(second, start.start))
        self._channels: dict[int, tuple[BeamTable, Channel]] = {}

    @property
    def satellites(self) -> int:
        """Any further one keeps its recorded CSI."""
        return len(self._tracks)

    def substitute(self, step: Step, satellite_id: int) -> None:
        request, beams = step.request, step.held.beams
        if isinstance(request, BenchSlot) and beams and satellite_id < self.satellites:
            if satellite_id not in self._channels or self._channels[satellite_id][0] is not beams:
                self._channels[satellite_id] = (
                    beams,
                    open_channel(self._world, beams, self._tracks[satellite_id]),
                )
            now = self._channels[satellite_id][1].slot(request.slot)
            request.channels = request.channels and now.estimate.tobytes()
            request.beam_gains = now.beam_gains.tobytes()


def _fitting_trace(scenario: Scenario) -> Trace:
    """A run would advise changing its settings, which a replay cannot."""
    if scenario.channel.channels is None:
        raise InputError("a replay has no fading model: give --channels FILE, or leave its settings out")
    trace, terminals, antennas = (
        open_trace(scenario.channel.channels, scenario.channel.channels_axes),
        scenario.terminals.count,
        scenario.payload.antennas,
    )
    if (trace.terminals, trace.antennas) != (terminals, antennas):
        raise InputError(
            f"{trace.name} has {trace.terminals} terminals and {trace.antennas} antennas, and the run had "
            f"{terminals} and {antennas}: fly it with `flare run --channels` instead"
        )
    return trace
