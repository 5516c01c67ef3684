"""Examples for a network of the user's own, scaled and ordered as a satellite will feed it."""

import os
from pathlib import Path

import numpy as np

from ground.training.channels import SIMULATED_SLOTS, as_channels, pass_channels
from ground.training.dataset import SETTLING_SLOTS, history_of
from models.scenario import load_scenario
from onboard.core.errors import InputError
from onboard.prediction.card import AGES, PATTERN_SLOTS, TAPS
from onboard.prediction.examples import examples_at


def training_windows(
    source: np.ndarray | str | os.PathLike[str] | None = None, taps: int = TAPS, ages: int = 1
) -> tuple[np.ndarray, np.ndarray]:
    """Windows [rows, taps, 2], oldest slot first, and the slots that follow each [rows, ages, 2].

    `source` is complex channels [slots, terminals, antennas], a scenario file to simulate, or None for
    the default scenario. A row is one antenna of one terminal, and the rows are in order of time. Both
    arrays are float32, and hold the real and imaginary parts of z = (h - m) / (a m / |m|).
    """
    if not (1 <= taps <= PATTERN_SLOTS and 1 <= ages <= AGES):
        raise InputError(f"taps must be 1 to {PATTERN_SLOTS} and ages 1 to {AGES}, not {taps} and {ages}")
    if not isinstance(source, np.ndarray):
        scenario = load_scenario(None if source is None else Path(source))
        source, _ = pass_channels(scenario, scenario.run.slots or SIMULATED_SLOTS)
    windows, targets = windows_of(as_channels(source, "the array")[0], taps, ages)
    if not len(windows):
        raise InputError(f"the channels have too many gaps: no {taps + ages} slots running are observed")
    return windows, targets


def windows_of(channels: np.ndarray, taps: int, ages: int) -> tuple[np.ndarray, np.ndarray]:
    """The same for channels that have been checked. There may be no rows."""
    history = history_of(channels)
    windows, targets = [np.zeros((0, taps, 2), np.float32)], [np.zeros((0, ages, 2), np.float32)]
    for slot in history.observed(SETTLING_SLOTS).tolist():
        examples = examples_at(history, slot, taps, 1, ages)
        if examples and len(examples.ages) == ages:
            windows.append(examples.window.reshape(-1, taps, 2)[:, ::-1])
            targets.append(examples.targets.swapaxes(0, 1))
    return np.concatenate(windows), np.concatenate(targets)
