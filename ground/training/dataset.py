"""Examples for the flown network, made by the code that feeds it on board and split in time."""

from typing import NamedTuple

import numpy as np

from onboard.core.errors import InputError
from onboard.prediction.card import AGES, STRIDES, TAPS
from onboard.prediction.examples import examples_at
from onboard.prediction.history import SAMPLE_ENTRIES, History

TRAINING_SHARE = 0.8
SETTLING_SLOTS = 32  # for the running mean

_MAX_ROWS = 40_000  # for each stride
_LEAST_ROWS = 16


class Bank(NamedTuple):
    """The examples of one stride."""

    window: np.ndarray  # [rows, 2 TAPS], in order of time
    targets: np.ndarray  # [AGES, rows, 2], zero where unknown
    known: np.ndarray  # [AGES, rows]

    def part(self, rows: slice) -> "Bank":
        return Bank(self.window[rows], self.targets[:, rows], self.known[:, rows])

    def errors(self, prediction: np.ndarray) -> np.ndarray:
        """[AGES]: the mean of |prediction - target|^2 over the known rows, for [AGES, rows, 2].

        It is relative to the channel's power, and NaN for an age with no example.
        """
        squares = np.square(prediction - self.targets).sum(axis=2, dtype=float) * self.known
        counts = self.known.sum(axis=1)
        return squares.sum(axis=1) / np.where(counts, counts, np.nan)


class Dataset(NamedTuple):
    training: list[Bank]
    validation: list[Bank]
    first_validation_slot: int
    usable: np.ndarray  # [strides, AGES]: whether both parts have examples


def history_of(channels: np.ndarray) -> History:
    """As a satellite would have recorded `channels` [slots, terminals, antennas]."""
    slots, terminals, antennas = channels.shape
    history = History(terminals, antennas, slots)
    for slot in np.flatnonzero(np.isfinite(channels).any(axis=(1, 2))).tolist():
        history.observe(slot, channels[slot])
    return history


def make_dataset(channels: np.ndarray) -> Dataset:
    """Every slot that training sees, targets included, comes before every slot that validation predicts."""
    history = history_of(channels)
    observed, split = history.observed(SETTLING_SLOTS), int(TRAINING_SHARE * len(channels))
    training = [_bank(history, observed[observed < split - AGES], stride) for stride in STRIDES]
    validation = [_bank(history, observed[observed >= split - 1], stride) for stride in STRIDES]
    counts = [[bank.known.sum(axis=1) for bank in part] for part in (training, validation)]
    usable = np.min(counts, axis=0) >= _LEAST_ROWS
    if not usable.any():
        raise InputError(
            f"the channels have too many gaps: both their first {TRAINING_SHARE:.0%} and the rest need "
            f"runs of {TAPS + AGES} slots that are observed throughout, or in every second slot"
        )
    return Dataset(training, validation, split, usable)


def _bank(history: History, slots: np.ndarray, stride: int) -> Bank:
    rows_a_slot = min(history.shape[0] * history.shape[1], SAMPLE_ENTRIES)
    chosen = slots[:: max(1, -(-len(slots) * rows_a_slot // _MAX_ROWS))]
    found = [each for slot in chosen.tolist() if (each := examples_at(history, slot, TAPS, stride, AGES))]
    rows = sum(len(each.window) for each in found)
    bank = Bank(
        np.zeros((rows, 2 * TAPS), np.float32),
        np.zeros((AGES, rows, 2), np.float32),
        np.zeros((AGES, rows), bool),
    )
    start = 0
    for window, ages, targets in found:
        place = slice(start, start + len(window))
        bank.window[place], bank.targets[ages - 1, place], bank.known[ages - 1, place] = window, targets, True
        start = place.stop
    return bank
