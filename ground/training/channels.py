"""Channels to train on, as complex [slots, terminals, antennas] with NaN for what was not observed."""

from pathlib import Path

import numpy as np

from ground.training.fades import reported_fades
from models.channel import fading, open_channel
from models.randomness import stream
from models.scenario import Scenario
from models.traces import read_channels
from models.traces.axes import ADVICE, is_paired, without_unit_axes
from onboard.core.errors import InputError
from onboard.core.limits import MAX_ANTENNAS

LEAST_SLOTS = 200
SIMULATED_SLOTS = 2000  # unless more or fewer are asked for

_MAX_ENTRIES = 2**23
_MAX_TERMINALS = 256
_FORMS = "complex [slots], [slots, terminals] or [slots, terminals, antennas], or real with [re, im] last"


def pass_channels(scenario: Scenario, slots: int) -> tuple[np.ndarray, list[str]]:
    """The CSI at the end of the scenario's pass, with other fading than a run's; and notes for the user.

    With a trace, it is the CSI of the first satellite's last slots in the trace. In a physical world it
    is `reported_fades`.
    """
    from ground.beams import design_beams
    from models.world import build_world

    world = build_world(scenario)
    if scenario.physical:
        terminals = min(len(world.terminals), _MAX_TERMINALS)
        return reported_fades(scenario, min(slots, world.pass_slots), terminals), world.notes
    model = open_channel(world, design_beams(scenario, world.terminals), draw=1)
    end = world.limited(world.pass_slots)
    flown = range(max(0, end - slots), end)
    return np.array([model.slot(slot).estimate[:_MAX_TERMINALS].copy() for slot in flown]), world.notes


def fading_channels(scenario: Scenario, slots: int, terminals: int) -> np.ndarray:
    """[slots, terminals, 1]: the scenario's Rician gain, of power 1, plus sqrt(csi_error) CN(0, 1).

    It needs no orbit, beams or trace. In a physical world it is `reported_fades`.
    """
    if scenario.physical:
        return reported_fades(scenario, slots, terminals)
    channel, random = scenario.channel, stream(scenario.run.seed, "training")
    block = 50
    process = (
        fading.jakes(random, terminals, block, channel.doppler_hz * scenario.slot_s)
        if channel.fading == "jakes"
        else fading.autoregressive(random, terminals, block, channel.rho)
    )
    scattered = np.concatenate([next(process) for _ in range(0, slots, block)])[:slots]
    errors = np.sqrt(channel.csi_error) * fading.complex_normal(random, slots, terminals)
    return (fading.rician(scattered, channel.rician_factor_db) + errors)[..., None]


def file_channels(path: Path, axes: str | None) -> tuple[np.ndarray, list[str]]:
    """What `as_channels` takes, from any file that `--channels` takes; and notes."""
    array, notes, are_named = read_channels(path, axes)
    if not are_named:
        return array, notes
    return array[0], notes + [f"{path}: training on the first of its satellites"] * (len(array) > 1)


def as_channels(array: np.ndarray, name: str, slots: int | None = None) -> tuple[np.ndarray, list[str]]:
    """Check a user's array, and keep its last `slots`, each terminal scaled to about 1. Also gives notes."""
    array, notes = without_unit_axes(array, name, lambda shape: 1 <= len(shape) <= 3 and shape[0] > 1)
    shape, paired = array.shape, array.ndim >= 2 and is_paired(array)
    if not (paired or array.dtype.kind == "c") or not 1 <= array.ndim - paired <= 3 or not array.size:
        remedy = f": {ADVICE}" * (array.ndim - paired > 3)
        raise InputError(f"{name} is {array.dtype} of shape {shape}; channels are {_FORMS}{remedy}")
    length, terminals, antennas = (*shape[: array.ndim - paired], 1, 1)[:3]
    if min(length, slots or length) < LEAST_SLOTS:
        raise InputError(
            f"{name} gives {min(length, slots or length)} slots, and training needs {LEAST_SLOTS}"
            + (
                "; slots are the first axis, unless --axes says otherwise"
                if max(terminals, antennas) >= LEAST_SLOTS
                else ""
            )
        )
    if antennas > MAX_ANTENNAS:
        raise InputError(
            f"{name} has {antennas} antennas, and the limit is {MAX_ANTENNAS}; channels are {_FORMS}"
        )
    used = min(terminals, _MAX_TERMINALS)
    kept = min(length, slots or length, _MAX_ENTRIES // (used * antennas))
    if used < terminals or kept < min(length, slots or length):
        notes.append(f"{name} is large: training on the last {kept:,} slots of its first {used} terminals")
    part = array[-kept:].reshape(kept, terminals, antennas, -1)[:, :used]
    channels = (
        np.array(part, float, order="C").view(complex) if paired else np.array(part, complex, order="C")
    )
    channels = channels[..., 0]
    channels[~np.isfinite(channels).all(axis=2)] = np.nan
    sizes = np.abs(channels).max(axis=2)
    heard = (sizes > 0).any(axis=0)
    if not heard.any():
        raise InputError(f"{name} holds nothing but zeros and NaN")
    if not heard.all():
        notes.append(f"{name}: left out {np.sum(~heard)} of the terminals, which are zero or NaN throughout")
    typical = np.nanmedian(np.where(sizes > 0, sizes, np.nan)[:, heard], axis=0)
    return channels[:, heard] * (1 / typical[:, None]), notes
