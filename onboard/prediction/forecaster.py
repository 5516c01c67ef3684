"""The predictor as a satellite flies it: it follows the beam table, and learns between slots."""

import numpy as np

from onboard.prediction.model import Model
from onboard.prediction.predictor import Forecast, Predictor
from onboard.protocol.control import Configure
from onboard.protocol.planning import BeamTable, SlotRequest
from onboard.protocol.records import COMPLEX

LEARNING_SLOTS = 520  # before the offer: a history, and then the fine-tuning
TUNING_SLOTS = 260
_LEAST_TUNING_HISTORY = 100


class Forecaster(Predictor):
    """Each watched slot is observed once and studied once, in order, whenever the calls come."""

    def __init__(self) -> None:
        self.activations = 0
        self.tuning_wanted = False
        self.mends_misfit = False  # fine-tune a model that does not fit the channel, unasked
        self._serving: tuple = (None,)
        self._unobserved: tuple[SlotRequest, Configure] | None = None
        self._unstudied = False
        self._csi_error = self._rough = self._smooth = 0.0
        super().__init__(1, 1)
        self._observed = 0
        self._fitted: tuple[BeamTable, int] | None = None
        self._last_slot = -1
        self._told = self.tuning

    def activate(self, model: Model | None, *reason: str) -> None:  # type: ignore[override]
        self.study()
        self._serving = (model, *reason)
        self.activations += 1
        super().activate(model, *reason)

    def unfit(self) -> None:
        """Start afresh at the next slot, so that no flight depends on the one before it."""
        self._fitted = self._unobserved = None
        self._unstudied = self.tuning_wanted = False
        self._rough = self._smooth = 0.0

    def watch(self, request: SlotRequest, held: Configure) -> None:
        """Note a slot. The work waits for `forecast` or `study`."""
        if self._unobserved or self._unstudied:
            self.study()
        self._unobserved = request, held

    def forecast(self, slot: int) -> Forecast | None:
        """None until it has seen some pilots."""
        self._observe()
        return self.predict(slot) if self._fitted and self._observed else None

    def study(self) -> None:
        self._observe()
        if self._unstudied:
            self._unstudied = False
            wanted = self.tuning_wanted or (self.mends_misfit and self._misfit)
            if wanted and self.tuning is None and self._observed >= _LEAST_TUNING_HISTORY:
                self.start_fine_tuning()
            self.step()
            noise = 2 * self._csi_error  # the pilots' own, which is no ageing
            self._rough = max(self._linear.innovation - noise, 0.0)
            self._smooth = max(self._linear.change - noise - self._rough, 0.0)

    def ageing(self, wait_slots: float) -> float:
        """The mean squared change of a channel over part of a slot, relative to its power, as measured.

        What can be predicted of a slot's change grows with the square of the wait, and the rest linearly.
        """
        share = wait_slots if wait_slots < 1.0 else 1.0
        return share * (self._rough + share * self._smooth)

    @property
    def has_news(self) -> bool:
        return self.tuning is not self._told and self.tuning is not None and bool(self.status.model)

    def news(self) -> list[str]:
        """How the fine-tuning stands, once for each change."""
        tuning = self.tuning
        if tuning is None or not self.has_news:
            return []
        self._told = tuning
        measured = tuning.error_before is not None and tuning.error_after is not None
        detail = f"error {tuning.error_before:.2g} to {tuning.error_after:.2g}" if measured else tuning.reason
        return [f"fine-tuning {tuning.state}" + (f" ({detail})" if detail else "")]

    def _observe(self) -> None:
        if self._unobserved is None:
            return
        (request, held), self._unobserved = self._unobserved, None
        assert held.beams
        assert held.settings
        shape = len(held.beams.user_beam), held.settings.antennas
        if self._fitted != (held.beams, shape[1]):  # other beams have other gains; the model stays
            self._fitted, self._observed, serving = (held.beams, shape[1]), 0, self._serving
            Predictor.__init__(self, *shape)
            self.activate(*serving)
        if request.slot < self._last_slot:  # another pass
            self.forget()
            self._observed = 0
        self._last_slot, self._unstudied = request.slot, True
        self._csi_error = request.csi_error_variance if request.csi_error_variance >= 0 else 0.0
        if len(request.channels) == shape[0] * shape[1] * COMPLEX.itemsize:
            self.observe(request.slot, np.frombuffer(request.channels, COMPLEX).reshape(shape))
            self._observed += 1
