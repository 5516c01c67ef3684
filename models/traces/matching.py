"""Whether a trace fits a scenario, and what to change where it does not."""

import itertools

from models.scenario.sections import MAX_TERMINALS, Scenario
from models.traces.table import AXES
from models.traces.trace import MAX_SATELLITES, Trace, open_trace
from models.wording import counted
from onboard.core.errors import InputError
from onboard.core.limits import MAX_ANTENNAS, MAX_BEAM_USERS


def scenario_trace(scenario: Scenario, opened: Trace | None = None) -> tuple[Trace | None, list[str]]:
    """The checked trace of `channel.channels`, if that is set, and notes for the user."""
    if scenario.channel.channels is None:
        return None, []
    trace = opened or open_trace(scenario.channel.channels, scenario.channel.channels_axes)
    _check_axes(scenario, trace)
    return trace, [*trace.notes, _scale_note(scenario, trace), *_axes_notes(trace)]


def check_terminals(scenario: Scenario, trace: Trace, served: int) -> None:
    """Raise unless the trace has a channel for each of the `served` terminals, and no more."""
    if served == trace.terminals:
        return
    source = scenario.terminals.users or scenario.demand.movielens
    raise InputError(
        f"{_has(trace)}, but the scenario serves {counted(served, 'terminal')} of {source}: "
        "the trace needs one terminal for each user that is served inside the footprint, in their order"
    )


def _check_axes(scenario: Scenario, trace: Trace) -> None:
    antennas, count, beams = scenario.payload.antennas, scenario.terminals.count, scenario.beams.count
    if trace.satellites > MAX_SATELLITES:
        fault = f"a run has at most {MAX_SATELLITES} satellites"
        remedy = "keep the departing and the entering one on the first axis"
    elif trace.antennas > MAX_ANTENNAS:
        fault, remedy = f"a beam has at most {MAX_ANTENNAS} antennas", f"keep {antennas} on the last axis"
    elif trace.antennas != antennas:
        fault, remedy = f"payload.antennas is {antennas}", f"set antennas={trace.antennas}"
    elif trace.terminals > MAX_TERMINALS:
        fault, remedy = f"a run has at most {MAX_TERMINALS:,} terminals", "keep fewer"
    elif count and trace.terminals != count:
        fault, remedy = f"terminals.count is {count}", f"set terminals.count={trace.terminals}"
    elif trace.terminals > beams * MAX_BEAM_USERS:
        fault = f"{counted(beams, 'beam')} can hold only {beams * MAX_BEAM_USERS:,} terminals"
        remedy = f"set beams.count={-(-trace.terminals // MAX_BEAM_USERS)} or more"
    else:
        return
    if order := _likely_order(trace, antennas, count):
        remedy += f". Or, if its axes are in another order, {_reordering(order)}"
    raise InputError(f"{_has(trace)}, but {fault}: {remedy}")


def _likely_order(trace: Trace, antennas: int, terminals: int | None) -> tuple[int, ...] | None:
    """Another order of the stored axes that fits the scenario; of several, that with the most slots."""
    shape = trace.stored_shape
    if trace.axes_are_named or len(shape) < 3:
        return None
    fitting = [
        order
        for order in itertools.permutations(range(len(shape)))
        if shape[order[-1]] == antennas
        and shape[order[-2]] == (terminals or shape[order[-2]])
        and (len(shape) == 3 or shape[order[0]] <= MAX_SATELLITES)
    ]
    best = max(fitting, key=lambda order: shape[order[-3]], default=None)
    return None if best == tuple(range(len(shape))) else best


def _reordering(order: tuple[int, ...]) -> str:
    matlab = " ".join(str(axis + 1) for axis in order)
    roles = AXES[-len(order) :] if len(order) > 2 else AXES[1:3]
    names = ",".join(roles[order.index(axis)] for axis in range(len(order)))
    return f"give --axes {names}; or save h.transpose{order} in NumPy, or permute(h, [{matlab}]) in MATLAB"


def _has(trace: Trace) -> str:
    satellites = f"{trace.satellites:,} satellites, " * (trace.satellites > 1)
    return (
        f"{trace.name} has {satellites}{counted(trace.slots, 'slot')}, "
        f"{counted(trace.terminals, 'terminal')} and {counted(trace.antennas, 'antenna')}"
    )


def _scale_note(scenario: Scenario, trace: Trace) -> str:
    scale = scenario.channel.channels_scale
    if trace.is_absolute(scale):
        taken, other = "as absolute gains, and used as it is", "relative"
    else:
        taken, other = "as small-scale fading, and multiplied by the link budget's amplitude", "absolute"
    level = " and ".join(f"{round(each, 1) + 0:.1f} dB" for each in trace.levels_db())
    choice = f" (channels_scale={other} would change that)" if scale == "auto" else ""
    return f"{_has(trace)}, at a mean power of {level}. It is taken {taken}{choice}"


def _axes_notes(trace: Trace) -> list[str]:
    """Swapped slots and terminals may fit the scenario, when the trace gives the count of terminals."""
    axes = len(trace.stored_shape)
    if trace.axes_are_named or trace.terminals <= max(trace.slots, MAX_BEAM_USERS):
        return []
    order = (0, 2, 1, 3) if axes == 4 else (1, 0, 2)[:axes]
    return [f"{trace.name} has more terminals than slots; if those axes are swapped, {_reordering(order)}"]
