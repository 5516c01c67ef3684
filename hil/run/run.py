"""A whole run: start the processes, fly every slot into a run folder, and stop them."""

from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

from hil.nodes.processes import Address, ProcessTestbed, running_testbed
from hil.recording.folder import check_vacant, claim
from hil.terminal.interruption import interruptions
from models.satellite_keys import satellite_key
from models.scenario import Scenario
from onboard.core.console import note
from onboard.core.errors import InputError
from onboard.core.realtime import Granted, real_time, usable_cores
from onboard.plugins.files import LOAD_FACTOR, PluginFile
from onboard.protocol.control import SetRealTime, Status

if TYPE_CHECKING:
    from hil.run.recorder import Run

PATIENCE_S = 10.0  # a process that is silent for this long has hung


def fly_pass(
    scenario: Scenario,
    out: Path | None = None,
    patience_s: float = PATIENCE_S,
    addresses: Mapping[int, Address] | None = None,
    plugin: PluginFile | None = None,
) -> "Run":
    """What goes wrong before the first slot is raised, and leaves no folder. Anything later is returned.

    A satellite with an address is the runtime that serves there. The others are started on this machine.
    """
    check_vacant(out)
    addresses = addresses or {}
    for satellite_id, address in addresses.items():
        if not address.restart and getattr(scenario.faults, f"{satellite_key(satellite_id)}_restarts"):
            raise InputError(f"the runtime at {address.url} is no deployed board, so it cannot be restarted")
    if plugin:  # its own watchdog speaks first: a slot calls it for each beam, and again for the bridge
        patience_s += plugin.id.hang_s * max(2 * scenario.beams.count, LOAD_FACTOR)
    with (
        interruptions() as interruption,
        running_testbed(patience_s, interruption.check, addresses, plugin=plugin) as testbed,
    ):
        # These take as long to import as the other processes take to start.
        from hil.engine.preflight import prepare_flight
        from hil.run.recorder import record_flight
        from models.contacts import plan_contacts
        from models.world import build_world

        flight, start = prepare_flight(testbed, plan_contacts(build_world(scenario)))
        with ExitStack() as undo:
            if scenario.run.realtime:
                start.real_time = _enter_real_time(testbed, len(flight.satellites), undo)
            interruption.deferred = True
            return record_flight(flight, testbed, claim(out), start)


def _enter_real_time(testbed: ProcessTestbed, satellites: int, undo: ExitStack) -> dict[str, Granted]:
    granted = {}
    for each in range(satellites):
        client = testbed.satellites[each].client
        granted[f"{satellite_key(each)} satellite"] = (
            client.call(SetRealTime(enabled=True), Status, testbed.patience_s).real_time or Granted()
        )
        undo.callback(client.send, SetRealTime(enabled=False))  # a board's runtime outlives the run
    # The satellites, which are asked in turn, take the last core, and the rig the one before it.
    granted["rig"] = undo.enter_context(real_time(next(iter(usable_cores()[-2:]), None)))
    for process, measures in granted.items():
        note(f"Real time on the {process}: {measures}.")
    return granted
