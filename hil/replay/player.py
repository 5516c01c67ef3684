"""Plays a satellite's script to a runtime, in lock-step."""

import numpy as np
from msgspec.structs import replace

from hil.engine.satellite import require_plugin, require_world
from hil.replay.changes import Changes
from hil.replay.script import Step
from onboard.core.errors import FlareError, InputError
from onboard.links.client import Client, accepted, refusal_error
from onboard.prediction.status import REFUSED
from onboard.protocol.control import Configure, Refusal
from onboard.protocol.handover import BenchSlot, InEffect, Pairing, PredictorInUse, Turn, UseModel
from onboard.protocol.planning import Message, Settings, Sight
from onboard.protocol.records import REPORT

_PATIENCE_S = 30.0  # an emulated board can take this long to load a model
_MOST_ASKS = 4
_MOST_PLUGIN_CALLS = 16  # that a slot may wait for, each just short of a hang


class Player:
    """`changes` hold throughout, whatever settings the run was commanded."""

    def __init__(self, client: Client, changes: Changes) -> None:
        self._client, self._changes = client, changes
        self._patience_s = _PATIENCE_S + (changes.plugin.hang_s * _MOST_PLUGIN_CALLS if changes.plugin else 0)
        self._revision = -1
        self._held: Configure | None = None
        self._settings: Settings | None = None  # the last that it was set up with

    def set_up(self, request: Message) -> None:
        if isinstance(request, Pairing):
            request = replace(request, plugin=self._changes.plugin)  # a recording never runs code by itself
        elif isinstance(request, Configure):
            self._settings = request.settings or self._settings
        require_world(self._settings, answer := self._ask(request), self._client.peer)
        if isinstance(answer, Refusal):
            raise refusal_error(answer, self._client.peer)
        if isinstance(request, Pairing) and isinstance(answer, InEffect):
            require_plugin(request, answer, self._client.peer)
        # The run may have had no model at all.
        if isinstance(request, Pairing) and not request.continues and self._changes.model:
            in_use = accepted(self._ask(UseModel(model=None)), PredictorInUse, self._client.peer)
            if in_use.reason.startswith(REFUSED):
                raise InputError(
                    f"{self._changes.files['model_file']}: on {self._client.peer}, {in_use.reason}"
                )

    def play(self, step: Step) -> Turn | Refusal:
        for order in step.turn.orders if step.turn else ():
            if isinstance(answer := self._ask(order), Refusal):
                return answer
        request = step.request
        if isinstance(request, BenchSlot) and step.held is not self._held:
            self._held, self._revision = step.held, -1  # so that it tells what it has in effect
        if isinstance(request, BenchSlot) and step.turn and (by_clock := step.turn.by_clock):
            request.by_clock = (
                replace(by_clock, prepared=None) if "pipeline" in self._changes.settings else by_clock
            )
        if isinstance(request, BenchSlot) and request.sight and step.held.settings:
            self._rescale_beacons(request.sight, step.held.settings)
        for _ in range(_MOST_ASKS):
            if isinstance(request, BenchSlot):
                request.revision = self._revision
            answer = self._ask(request)
            if isinstance(answer, Refusal) and answer.cause == "fault" and self._changes.plugin:
                raise refusal_error(answer, self._client.peer)
            if isinstance(answer, Turn | Refusal):
                return answer
            in_effect = accepted(answer, InEffect, self._client.peer)
            if not in_effect.paired:
                raise FlareError(f"{self._client.peer} has restarted")
            self._revision = in_effect.revision
            self._catch_up(in_effect.configuration, self._changed(step.held))
        raise FlareError(f"something else keeps changing the settings of {self._client.peer}")

    def _catch_up(self, has: Configure, had: Configure) -> None:
        """Orders are lost with a turn that never reached the rig, but their result is on record."""
        if has != had:
            parts = ("settings", "beams", "cache")
            self.set_up(replace(had, **{e: None for e in parts if getattr(has, e) == getattr(had, e)}))

    def _changed(self, held: Configure) -> Configure:
        return replace(held, settings=self._changes.applied_to(held.settings)) if held.settings else held

    def _rescale_beacons(self, sight: Sight, was: Settings) -> None:
        """A beacon is reported for the power and the band in effect, or a change would look like a fade."""
        now = self._changes.applied_to(was)
        if (gain := (now.power_w / was.power_w) * (was.bandwidth_hz / now.bandwidth_hz)) != 1:
            reports = np.frombuffer(bytearray(sight.reports), REPORT, len(sight.reports) // REPORT.itemsize)
            reports["beacon_snr_db"] += 10 * np.log10(gain)
            sight.reports = reports.tobytes()

    def _ask(self, request: Message) -> Message:
        if isinstance(request, Configure):
            request = self._changed(request)
        elif isinstance(request, UseModel) and self._changes.model:
            request = UseModel(model=self._changes.model)
        return self._client.call(request, Message, self._patience_s)
