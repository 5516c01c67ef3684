"""A satellite as the rig knows it: where it is, what it has in effect, and its part in the handover."""

import numpy as np

from hil.nodes.node import Node
from hil.recording.entries import Entry, OfSatellite, Recorded
from models.channel import open_channel
from models.contacts import ContactPlan
from models.satellite_keys import satellite_key
from onboard.core.errors import FlareError
from onboard.links.client import refusal_error
from onboard.protocol.control import Configure, Refusal
from onboard.protocol.handover import InEffect, Pairing, Role, Stage, UseModel
from onboard.protocol.planning import Message


def require_plugin(pairing: Pairing, answer: InEffect, name: str) -> None:
    """An earlier release ignores the field, and would fly our algorithm in the user's name."""
    if pairing.plugin and answer.plugin != pairing.plugin:
        raise FlareError(
            f"{name} has a release that cannot load {pairing.plugin.name}: deploy this one there"
        )


class Satellite:
    """Call `pair` before its first slot. `log` takes whatever a replay of this satellite would need."""

    def __init__(
        self,
        satellite_id: int,
        node: Node,
        contact_plan: ContactPlan,
        design: Configure,
        log: list[Entry],
        model: UseModel | None = None,
    ) -> None:
        assert design.settings
        assert design.beams
        contact = contact_plan.contacts[satellite_id]
        self.id, self.key, self.node = satellite_id, satellite_key(satellite_id), node
        self.in_view = contact.in_view
        self.stage: Stage = "standby"  # as it last reported
        self.revision = -1
        self.stalled = self.restarting = False  # by an injected fault
        self.misinformed = False  # it is sent CSI that it is right to refuse
        self.held, self.settings, self.beams = design, design.settings, design.beams
        self.user_beam = np.array(design.beams.user_beam, np.int64)
        self.channel = open_channel(contact_plan.world, design.beams, contact.track)
        self.channel.slot(self.in_view.start)  # the fading is run up to there now, and not in mid-flight
        self._pairing: Pairing | None = None
        self._model, self._log = model, log

    @property
    def role(self) -> Role:
        """In its latest handover."""
        assert self._pairing
        return self._pairing.role

    @property
    def runs_plugin(self) -> bool:
        return bool(self._pairing and self._pairing.plugin)

    def can_serve(self, slot: int) -> bool:
        return slot in self.in_view and not self.node.lost

    def record(self, entry: Recorded) -> None:
        self._log.append(OfSatellite(self.id, entry))

    def pair(self, pairing: Pairing) -> None:
        """Give it its part in a handover, from the beginning."""
        self._pairing, self.stage = pairing, "standby" if pairing.role == "entering" else "alone"
        if not self.node.lost and isinstance(answer := self._call(pairing), InEffect):
            require_plugin(pairing, answer, self.node.name)
            self.adopt(answer)
            self.record(pairing)
            if self._model:
                self.record(self._model)

    def rejoin(self) -> None:
        """Set up one that was restarted, as it last was."""
        self.node.lost = ""
        if self._call(self.held) and (self._model is None or self._call(self._model)) and self._pairing:
            self.pair(self._pairing)

    def adopt(self, in_effect: InEffect) -> None:
        """Follow what was commanded or uplinked since the last slot."""
        held = in_effect.configuration
        assert held.settings
        assert held.beams
        same_terminals = len(held.beams.user_beam) == len(self.user_beam)
        if held.settings.antennas != self.settings.antennas or not same_terminals:
            raise FlareError(f"{self.node.name} was given other antennas or terminals than the scenario has")
        if held.beams != self.beams:
            self.channel.set_beams(held.beams)
            self.user_beam = np.array(held.beams.user_beam, np.int64)
        self.revision = in_effect.revision
        self.held, self.settings, self.beams = held, held.settings, held.beams
        self.record(held)

    def _call(self, request: Message) -> Message | None:
        answer = self.node.call(request)
        if isinstance(answer, Refusal):
            raise refusal_error(answer, self.node.name)
        return answer
