"""A whole run: start the processes, fly every slot into a run folder, and stop them."""

import shlex
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from threadpoolctl import threadpool_limits

from hil.nodes.processes import Address, ProcessTestbed, running_testbed
from hil.recording.folder import REPORT, check_vacant, claim
from hil.terminal.interruption import interruptions
from models.scenario import Scenario
from onboard.core.console import note
from onboard.core.errors import InputError
from onboard.core.launch import advise_if_interrupted
from onboard.core.realtime import Granted, real_time, usable_cores
from onboard.plugins.files import LOAD_FACTOR, PluginFile
from onboard.protocol.control import SetRealTime
from onboard.protocol.handover import ROLES

if TYPE_CHECKING:
    from hil.run.recorder import Run

PATIENCE_S = 10.0  # a process that is silent for this long has hung


def fly_pass(
    scenario: Scenario,
    out: Path | None = None,
    patience_s: float = PATIENCE_S,
    addresses: Mapping[int, Address] | None = None,
    plugin: PluginFile | None = None,
    on_folder: Callable[[Path], None] | None = None,
) -> "Run":
    """What goes wrong before the first slot is raised, and leaves no folder. Anything later is returned.

    A payload with an address is the runtime that serves there. The others are started on this machine.
    """
    check_vacant(out)
    addresses = addresses or {}
    _check_addresses(scenario, addresses)
    if plugin:  # its own watchdog speaks first: a slot calls it for each beam, and again for the bridge
        patience_s += plugin.id.hang_s * max(2 * scenario.beams.count, LOAD_FACTOR)
    with (
        interruptions() as interruption,
        running_testbed(patience_s, interruption.check, addresses, plugin=plugin) as testbed,
    ):
        # These take as long to import as the other processes take to start.
        from hil.engine.preflight import prepare_flight
        from hil.recording.thinning import choose_thinning
        from hil.run.recorder import record_flight
        from models.contacts import plan_contacts
        from models.world import build_world

        flight, start = prepare_flight(testbed, plan_contacts(build_world(scenario)))
        choose_thinning(start, scenario)
        with ExitStack() as undo:
            if scenario.run.realtime:
                start.real_time = _enter_real_time(testbed, undo)
            interruption.deferred = True
            folder = claim(out)
            advise_if_interrupted(partial(_way_to_the_report, folder))
            if on_folder:
                on_folder(folder)
            return record_flight(flight, testbed, folder, start)


def _way_to_the_report(folder: Path) -> str:
    if (folder / REPORT).exists():
        return f"the report is {folder / REPORT}"
    return f"the run is kept; make its report with: flare report {shlex.quote(str(folder))}"


def _check_addresses(scenario: Scenario, addresses: Mapping[int, Address]) -> None:
    duration_s, payloads = scenario.run.duration_s, scenario.run.payloads
    if duration_s is None and len(addresses) > len(ROLES):
        raise InputError(f"a run without a duration takes at most two boards, not {len(addresses)}")
    if duration_s is not None and len(addresses) > payloads:
        raise InputError(
            f"{len(addresses)} boards are too many for a pool of {payloads}: set payloads={len(addresses)}"
        )
    restarted = {fault.target for fault in scenario.faults.listed() if fault.kind == "restart"}
    for place, address in addresses.items():
        # With a duration, every payload comes to have both roles.
        if not address.loan and restarted and (duration_s is not None or ROLES[place] in restarted):
            raise InputError(f"the runtime at {address.url} is no deployed board, so it cannot be restarted")


def _enter_real_time(testbed: ProcessTestbed, undo: ExitStack) -> dict[str, Granted]:
    import scipy.special  # noqa: F401  (the channels load it on first use, which may be in a joint slot)

    granted = {}
    for place, node in sorted(testbed.payloads.items()):
        process = f"{ROLES[place]} satellite" if place < len(ROLES) else f"spare payload {place}"
        granted[process] = testbed.enter_real_time(place)
        undo.callback(node.client.send, SetRealTime(enabled=False))  # a board's runtime outlives the run
    undo.enter_context(threadpool_limits(1))  # or the rig would spin in waiting for NumPy's other threads
    # The satellites, which are asked in turn, take the last core, and the rig the one before it.
    granted["rig"] = undo.enter_context(real_time(next(iter(usable_cores()[-2:]), None)))
    for process, measures in granted.items():
        note(f"Real time on the {process}: {measures}.")
    return granted
