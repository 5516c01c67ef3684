"""A whole replay. Each satellite gets exactly what it got, so one runtime can play them all in turn."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from hil.nodes.processes import Address
from hil.recording.entries import RunStart, Thinned
from hil.recording.folder import find_recording
from hil.recording.reader import Extent, find_satellites, read_start
from hil.recording.roster import Roster
from hil.replay.changes import Changes, replay_changes
from hil.replay.comparison import Comparison
from hil.replay.player import Player
from hil.replay.runtime import borrowed_runtime, local_runtime, status_of
from hil.replay.script import Step, script_of
from hil.terminal.progress import progress
from models.satellite_keys import satellite_key, satellite_title
from onboard.core.errors import FlareError, InputError
from onboard.core.machine import Machine
from onboard.plugins.files import PluginFile
from onboard.protocol.handover import Pairing

_SHOW_S = 0.2
_LATEST_ANSWER_S = 30.0  # in real time an answer can be recorded well after its slot


@dataclass
class Replay:
    start: RunStart
    roster: Roster
    machine: Machine
    board: str
    changes: Changes
    tolerance: float
    satellites: dict[str, Comparison] = field(default_factory=dict)  # by key: those that answered
    deadline: bool = False  # whether the solver had one at any time, in the run or now

    @property
    def slots(self) -> int:
        """Up to the last that was answered. Of a thinned recording, only those in its openings."""
        count = end = 0
        for each in sorted((each.extent for each in self.satellites.values()), key=lambda slots: slots.start):
            count += len(range(max(each.start, end), each.stop))
            end = max(end, each.stop)
        return count if self.start.record_every > 1 else end

    @property
    def differs(self) -> bool:
        return any(each.differing_slots for each in self.satellites.values())


def replay_run(
    folder: Path,
    address: Address | None = None,
    overrides: Sequence[str] = (),
    slots: int | None = None,
    tolerance: float = 1e-3,
    plugin: PluginFile | None = None,
) -> Replay:
    """With no address it starts a runtime on this machine. `slots` are counted from the run's first."""
    if not 0 <= tolerance < 1:
        raise InputError(f"the tolerance must be at least 0 and under 1, not {tolerance:g}")
    recording = find_recording(folder)
    start = read_start(recording)
    changes = replay_changes(overrides, plugin, start)
    slots = min(slots or start.slots, start.slots, changes.csi.slots if changes.csi else start.slots)
    roster, extents = find_satellites(recording, slots * start.slot_s + _LATEST_ANSWER_S)
    with (
        borrowed_runtime(address) if address else local_runtime(plugin) as client,
        progress("slot", slots) as show,
    ):
        board = address.board if address else ""
        replay = Replay(start, roster, status_of(client).machine, board, changes, tolerance)
        for extent in extents:
            comparison = _play(replay, extent, Player(client, changes), slots, show)
            if comparison.slots:
                replay.satellites[satellite_key(extent.satellite_id)] = comparison
    if not replay.satellites and start.record_every > 1:
        raise InputError(
            f"{recording} was thinned, and holds no slot that can be repeated: "
            "fly it again with --set record_every=1"
        )
    if not replay.satellites:
        raise InputError(f"{recording} holds no slot that a satellite answered")
    return replay


def _play(
    replay: Replay, extent: Extent, player: Player, slots: int, show: Callable[[int, str], None]
) -> Comparison:
    comparison, shown_s = Comparison(replay.tolerance, replay.start.budget_s), 0.0
    title = satellite_title(extent.satellite_id)
    for cue in script_of(extent.entries(), replay.start.real_time is not None):
        if isinstance(cue, Thinned):
            comparison.thinned_slot = cue.slot
            break
        if not isinstance(cue, Step):
            player.set_up(cue)
            if isinstance(cue, Pairing):
                comparison.window_s = cue.window_s
            continue
        if (slot := cue.request.slot) >= slots:
            break
        if replay.changes.csi:
            replay.changes.csi.substitute(cue, extent.satellite_id)
        try:
            answer = player.play(cue)
        except FlareError as error:
            raise FlareError(f"in slot {slot:,} of {title}, {error}") from None
        comparison.add(cue, answer)
        replay.deadline |= bool(cue.held.settings and cue.held.settings.deadline_s)
        if (now_s := time.monotonic()) >= shown_s + _SHOW_S:
            shown_s = now_s
            show(slot + 1, f"{title}, {comparison.differing_slots:,} differ")
    comparison.end_slot()
    replay.deadline |= bool(replay.changes.settings.get("deadline_s"))
    return comparison
