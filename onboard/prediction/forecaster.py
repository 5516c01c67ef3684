"""The predictor as a satellite flies it: it follows the beam table, and learns between slots."""

from contextlib import suppress

import numpy as np

from onboard.core.errors import FlareError, InputError
from onboard.prediction.foreign import ForeignModel
from onboard.prediction.model import Model
from onboard.prediction.predictor import Forecast, Predictor
from onboard.prediction.status import VERDICT
from onboard.protocol.control import Configure
from onboard.protocol.planning import BeamTable, Settings, SlotRequest
from onboard.protocol.records import COMPLEX
from onboard.radio.sight import fade_amplitudes, look, reports_of

LEARNING_SLOTS = 520  # before the offer: a history, and then the fine-tuning
TUNING_SLOTS = 260
_LEAST_TUNING_HISTORY = 100
_SETTLED_SLOTS = 128  # by then a model's measured error is worth quoting again
_QUIET_SLOTS = 512  # the longest wait between two verdicts on a model whose fit comes and goes


class Forecaster(Predictor):
    """Each watched slot is observed once and studied once, in order, whenever the calls come."""

    def __init__(self) -> None:
        self.activations = 0
        self.tuning_wanted = False
        self.mends_misfit = False  # fine-tune a model that does not fit the channel, unasked
        self.flies_foreign = False  # whether it was given a foreign model, of which it tells at any time
        self._verdict = ""  # on that model, until it is told
        self._judged: tuple[tuple[bool, bool], int] | None = None  # the last verdict's grounds, and its slot
        self._unobserved: tuple[SlotRequest, Configure] | None = None
        self._unstudied = False
        self._csi_error = self._rough = self._smooth = 0.0
        super().__init__(1, 1)
        self._observed = 0
        self._fitted: tuple[BeamTable, int] | None = None
        self._last_slot = -1
        self._beacon_scale: tuple[tuple[float, ...], int] = (), 0  # and the slot that it holds from
        self._told = self.tuning

    def activate(self, model: Model | None, *reason: str) -> None:  # type: ignore[override]
        self.study()
        self.activations += 1
        self.flies_foreign, self._verdict, self._judged = isinstance(model, ForeignModel), "", None
        super().activate(model, *reason)

    def unfit(self) -> None:
        """Start afresh at the next slot, so that no flight depends on the one before it."""
        self._fitted = self._unobserved = None
        self._unstudied = self.tuning_wanted = False
        self._rough = self._smooth = 0.0
        self._verdict, self._beacon_scale = "", ((), 0)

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
            if wanted and self.tuning is None and self._may_tune:
                self.start_fine_tuning()
            self.step()
            if self.flies_foreign:
                self._judge()
            noise = 2 * self._csi_error  # the pilots' own, which is no ageing
            self._rough = max(self._linear.innovation - noise, 0.0)
            self._smooth = max(self._linear.change - noise - self._rough, 0.0)

    def ageing(self, wait_slots: float) -> float:
        """The mean squared change of a channel over part of a slot, relative to its power, as measured.

        For a wait of w slots, at most 1, it is w rough + w^2 smooth. Here smooth is the part of a slot's
        change that can be predicted, and rough is the rest.
        """
        share = wait_slots if wait_slots < 1.0 else 1.0
        return share * (self._rough + share * self._smooth)

    @property
    def has_news(self) -> bool:
        tuned = self.tuning is not self._told and self.tuning is not None and bool(self.status.model)
        return tuned or self._verdict != ""

    def news(self) -> list[str]:
        """Whether a foreign model serves, and how the fine-tuning stands, once for each change."""
        told, self._verdict, tuning = [self._verdict] if self._verdict else [], "", self.tuning
        if tuning is None or not self.has_news:
            return told
        self._told = tuning
        measured = tuning.error_before is not None and tuning.error_after is not None
        detail = f"error {tuning.error_before:.2g} to {tuning.error_after:.2g}" if measured else tuning.reason
        return [*told, f"fine-tuning {tuning.state}" + (f" ({detail})" if detail else "")]

    @property
    def _may_tune(self) -> bool:
        """A foreign model needs no history to be told that it cannot be fine-tuned."""
        return self._observed >= _LEAST_TUNING_HISTORY or self.flies_foreign

    def _judge(self) -> None:
        """Word a verdict on the foreign model, when it is first measured and whenever that changes."""
        errors = self._compare(self._active) if self._active else None
        grounds = self._misfit, self._observed >= _SETTLED_SLOTS
        if errors is None:
            return
        if self._judged:
            last_grounds, last = self._judged
            if grounds == last_grounds or self._observed < last + min(last, _QUIET_SLOTS):
                return
        self._judged = grounds, self._observed
        serving = "the model is set aside for the linear predictor" if self._misfit else "the model serves"
        self._verdict = (
            f"{VERDICT}{serving}; at age {errors.age} it errs by {errors.model:.2g}, "
            f"and the linear predictor by {errors.linear:.2g}"
        )

    def _drop_model(self, error: FlareError) -> None:
        foreign = self.flies_foreign
        super()._drop_model(error)
        if foreign:
            self.flies_foreign = True
            self._verdict = f"{VERDICT}the linear predictor serves, since {self.status.reason}"

    def _observe(self) -> None:
        if self._unobserved is None:
            return
        (request, held), self._unobserved = self._unobserved, None
        assert held.beams
        assert held.settings
        shape = len(held.beams.user_beam), 1 if held.settings.array else held.settings.antennas
        if self._fitted != (held.beams, shape[1]):  # other beams have other gains; the model stays
            self._fitted, self._observed = (held.beams, shape[1]), 0
            self.resize(*shape)
        if request.slot < self._last_slot:  # another pass
            self.forget()
            self._observed = 0
        self._last_slot, self._unstudied = request.slot, True
        self._csi_error = request.csi_error_variance if request.csi_error_variance >= 0 else 0.0
        if held.settings.array:
            self._observe_fades(request, held.settings, shape[0])
        elif len(request.channels) == shape[0] * shape[1] * COMPLEX.itemsize:
            self.observe(request.slot, np.frombuffer(request.channels, COMPLEX).reshape(shape))
            self._observed += 1

    def _observe_fades(self, request: SlotRequest, settings: Settings, terminals: int) -> None:
        """In the physical world a terminal's "channel" is its beacon's amplitude over that in free space."""
        scale, sight = (settings.power_w, settings.bandwidth_hz), request.sight
        if scale != self._beacon_scale[0]:  # reports that are still on their way are of the old one
            self._beacon_scale = scale, request.slot if self._observed else 0
        if sight and max(self._beacon_scale[1], 0) <= sight.report_slot <= request.slot:
            with suppress(InputError):  # the planner refuses it
                reports = reports_of(sight, terminals)
                then = look(settings, sight, reports, sight.report_slot - request.slot)
                self.observe(sight.report_slot, fade_amplitudes(reports, then.snr)[:, None])
                self._observed += 1
