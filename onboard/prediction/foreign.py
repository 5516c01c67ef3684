"""Graphs other than ours, each made to answer as ours does. None is trusted to, so every output is checked.

A sequence model maps a window [rows, taps, 2], oldest first, to the next slot [rows, 2] or to the next
few [rows, ages, 2]. A model with heads has the inputs and the prediction of our own graph.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from onboard.core.errors import FlareError, InputError
from onboard.prediction.card import AGES, MAX_WIDTH, PATTERN_SLOTS, STRIDES, TAPS, ModelCard
from onboard.prediction.model import Model, check_output, one_line

MAX_ROWS = 256  # in one call to a graph whose batch is dynamic, so that its trial has seen the largest
_MAX_FIXED_ROWS = 4096
_ROLLED_AGES = 4  # each further age costs another run whenever the error is measured
_FLOATS = "tensor(float)"
_OUR_INPUTS = {"window", "heads", "adjustment"}


class ForeignModel(Model, ABC):
    """It gives a prediction and no features, so it cannot be fine-tuned."""

    def __init__(self, session: Any, card: ModelCard, name: str, window: Any) -> None:
        """`window` is the runtime's description of that input."""
        super().__init__(session, card, name)
        self._fixed_rows = _fixed(window.shape[0])
        if self._fixed_rows > _MAX_FIXED_ROWS:
            raise InputError(f"its batch is fixed at over {_MAX_FIXED_ROWS:,} rows: make that axis dynamic")
        outputs = session.get_outputs()
        output = next((each for each in outputs if each.name == "prediction"), outputs[0])
        if output.type != _FLOATS:
            raise InputError(f"its output {output.name!r:.60} is {output.type:.60} in place of float32")
        self._output = [output.name]

    def run(self, outputs: list[str], window: np.ndarray, heads: np.ndarray, adjustment: np.ndarray) -> list:
        """The prediction [n, entries, 2] alone. An entry whose window has a NaN is predicted as NaN."""
        unheard = np.isnan(window).any(axis=1)  # a graph that mixes its rows would spread these
        window = np.where(unheard[:, None], np.float32(0), window)
        prediction = np.empty((len(heads), len(window), 2), np.float32)
        batches = -(-len(window) // (self._fixed_rows or MAX_ROWS))
        # Entries are dealt out in turn, so a batch of as many rows as terminals holds one antenna of each.
        for first in range(batches):
            rows = window[first::batches]
            batch = np.zeros((self._fixed_rows or len(rows), window.shape[1]), np.float32)
            batch[: len(rows)] = rows
            prediction[:, first::batches] = self._predict(batch, heads)[:, : len(rows)]
        prediction[:, unheard] = np.nan
        return [prediction]

    def try_out(self) -> None:
        random = np.random.default_rng(0)
        heads = np.flatnonzero([error is not None for error in self.card.errors])
        if not len(heads):
            raise InputError("its card names no trained head")
        # Zeros are a terminal's first windows, and they pad a fixed batch.
        for rows, size in ((1, 0.0), (7, 1.0), (self._fixed_rows or MAX_ROWS, 0.3)):
            # Like a channel, it turns slowly: a sharp predictor gives huge values for white noise.
            turns = random.uniform(-0.6, 0.6, (rows, 1)) * np.arange(self.card.taps)
            values = size * np.exp(1j * (turns + random.uniform(0, 2 * np.pi, (rows, 1))))
            window = values.astype(np.complex64).view(np.float32)
            first, again = (self.run([], window, heads, self.no_adjustment())[0] for _ in range(2))
            if not np.array_equal(first, again):
                raise InputError(
                    "its output is random, so no flight could be replayed: export it in eval mode"
                )

    def _call(self, inputs: dict[str, np.ndarray]) -> np.ndarray:
        try:
            return self._session.run(self._output, inputs)[0]
        except Exception as error:  # the runtime's errors have no narrower base
            raise FlareError(f"it does not run: {one_line(error)}") from None

    @abstractmethod
    def _predict(self, batch: np.ndarray, heads: np.ndarray) -> np.ndarray:
        """[n, rows, 2], from windows [rows, 2 taps] that run from the newest slot back."""


class SequenceModel(ForeignModel):
    """Its window is of consecutive slots whatever the head's stride, so the caller fills in any gaps."""

    def __init__(self, session: Any, name: str) -> None:
        (window,) = session.get_inputs()
        shape = window.shape
        if window.type != _FLOATS or len(shape) != 3 or _fixed(shape[2]) not in (0, 2):
            raise InputError(f"its input is {_described(window)}, and must be float32 [batch, slots, 2]")
        taps = _fixed(shape[1]) or TAPS
        if taps > PATTERN_SLOTS:
            raise InputError(f"its window has {taps:,} slots, and the limit is {PATTERN_SLOTS}")
        super().__init__(session, _unstated(taps, _ROLLED_AGES, 2 * taps), name, window)
        self._input = window.name
        rows = self._fixed_rows or 3
        found = self._call({self._input: np.zeros((rows, taps, 2), np.float32)}).shape
        if len(found) not in (2, 3) or (found[0], found[-1]) != (rows, 2) or 0 in found:
            raise InputError(
                f"its output is {list(found)} for an input of {[rows, taps, 2]}, "
                "and must be [batch, 2] or [batch, slots ahead, 2]"
            )
        self._output_shape = found[1:]
        own_ages = found[1] if len(found) == 3 else 1
        self.card = _unstated(taps, min(max(own_ages, _ROLLED_AGES), AGES), 2 * taps)

    def _predict(self, batch: np.ndarray, heads: np.ndarray) -> np.ndarray:
        """It reaches beyond its own ages by taking its predictions for observations."""
        rows, taps, ahead = len(batch), self.card.taps, heads % self.card.ages
        slots = batch.reshape(rows, taps, 2)[:, ::-1]
        while slots.shape[1] <= taps + ahead.max():
            output = self._call({self._input: np.ascontiguousarray(slots[:, -taps:])})
            check_output(output, (rows, *self._output_shape))
            slots = np.concatenate([slots, output.reshape(rows, -1, 2)], axis=1)
        return slots[:, taps + ahead].swapaxes(0, 1)


class ModelWithHeads(ForeignModel):
    """With no card, it is taken to have the strides and the ages of ours."""

    def __init__(self, session: Any, card: ModelCard | None, name: str) -> None:
        inputs = {each.name: each for each in session.get_inputs()}
        window, heads, adjustment = inputs["window"], inputs["heads"], inputs.get("adjustment")
        width = _fixed(window.shape[1]) if len(window.shape) == 2 else -1
        if width % 2 or width > PATTERN_SLOTS:
            raise InputError(
                f"its window is {_described(window)}, and must be float32 [entries, 2 taps] "
                f"with at most {PATTERN_SLOTS // 2} taps"
            )
        taps = width // 2 or TAPS
        features = _fixed(adjustment.shape[1]) if adjustment and len(adjustment.shape) == 3 else 0
        card = card or _unstated(taps, AGES, features or 2 * taps)
        if card.features > 16 * MAX_WIDTH:
            raise InputError(f"its adjustment has over {16 * MAX_WIDTH:,} features")
        super().__init__(session, card, name, window)
        self._fixed_heads = min(_fixed(heads.shape[0]), len(card.errors)) if heads.shape else 0
        self._adjustment = self.no_adjustment() if adjustment else None

    def _predict(self, batch: np.ndarray, heads: np.ndarray) -> np.ndarray:
        count, parts = self._fixed_heads or len(heads), []
        for first in range(0, len(heads), count):
            inputs = {"window": batch, "heads": np.resize(heads[first : first + count], count)}
            if self._adjustment is not None:
                inputs["adjustment"] = self._adjustment[:count]
            parts.append(self._call(inputs))
            check_output(parts[-1], (count, len(batch), 2))
        return np.concatenate(parts)[: len(heads)]


def foreign_model(session: Any, card: ModelCard | None, name: str) -> ForeignModel:
    """The graph's inputs tell its kind. It may be run, so it must be in its trial or have passed it."""
    names = [each.name for each in session.get_inputs()]
    if not session.get_outputs():
        raise InputError("it has no output")
    if {"window", "heads"} <= set(names) <= _OUR_INPUTS:
        return ModelWithHeads(session, card, name)
    if len(names) != 1:
        raise InputError(f"its inputs are {names!r:.200}, and it must have one: float32 [batch, slots, 2]")
    return SequenceModel(session, name)


def _unstated(taps: int, ages: int, features: int) -> ModelCard:
    """A card for a model that has none. Its errors only mark every head as one to be measured."""
    errors = (1.0,) * (len(STRIDES) * ages)
    return ModelCard(taps=taps, strides=STRIDES, ages=ages, features=features, errors=errors, trained_on="")


def _fixed(axis: object) -> int:
    """The size of an axis, or 0 if it is dynamic."""
    return max(axis, 0) if isinstance(axis, int) else 0


def _described(tensor: Any) -> str:
    kind = {_FLOATS: "float32", "tensor(double)": "float64"}.get(tensor.type, tensor.type)
    return f"{kind} [{', '.join(map(str, tensor.shape))}]"[:200]
