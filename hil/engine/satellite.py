"""A satellite as the rig knows it: where it is, what it has in effect, and its part in the handover."""

import numpy as np
from msgspec.structs import replace

from hil.engine.pool import PooledPayload, is_continuous
from hil.recording.entries import Entry, OfSatellite, Recorded
from models.channel import Channel, open_channel
from models.contacts import ContactPlan
from models.physical import ArrayChannel
from models.satellite_keys import satellite_key
from onboard.core.errors import FlareError
from onboard.links.client import refusal_error
from onboard.protocol.control import Configure, Refusal
from onboard.protocol.handover import InEffect, Pairing, Role, Stage, StartHandover, Turn, UseModel
from onboard.protocol.planning import ArraySettings, Message, Settings


def require_plugin(pairing: Pairing, answer: InEffect, name: str) -> None:
    """An earlier release ignores the field, and would fly our algorithm in the user's name."""
    if pairing.plugin and answer.plugin != pairing.plugin:
        raise FlareError(
            f"{name} has a release that cannot load {pairing.plugin.name}: deploy this one there"
        )


def require_world(asked: Settings | None, answer: Message | None, name: str) -> None:
    """An earlier release drops the array from its settings, and cannot read a pairing with its handover."""
    held = answer.configuration.settings if isinstance(answer, InEffect) else None
    unread = isinstance(answer, Refusal) and "'make-before-break'" in answer.reason
    if asked and asked.array and (unread or (held and not held.array)):
        raise FlareError(f"{name} has a release that knows no physical world: deploy this one there")


def _hardware(settings: Settings) -> ArraySettings | None:
    """The array, less what is only a choice of the planner's."""
    return settings.array and replace(settings.array, beamforming="precoded", margin="fixed", margin_db=0.0)


class Satellite:
    """Call `pair` before its first slot. `log` takes whatever a replay of this satellite would need."""

    def __init__(
        self,
        satellite_id: int,
        payload: PooledPayload,
        contact_plan: ContactPlan,
        design: Configure,
        log: list[Entry],
        model: UseModel | None = None,
    ) -> None:
        assert design.settings
        assert design.beams
        self.id, self.key = satellite_id, satellite_key(satellite_id)
        self.payload, self.node, self.log = payload, payload.node, log
        self.contact = contact_plan.contacts[satellite_id]
        self.in_view = self.contact.in_view
        self.stage: Stage = "standby"  # as it last reported
        self.revision, self.opens_isl = -1, False
        self.stalled = self.was_stalled = False  # by an injected fault: in this slot, and in the last
        self.silent_slots = 0  # in a row, in which it was due to answer
        self.misinformed = False  # it is sent CSI that it is right to refuse
        self.held, self.settings, self.beams = design, design.settings, design.beams
        self.user_beam = np.array(design.beams.user_beam, np.int64)
        # One that comes round again has other draws. Draw 1 is the one that the predictor is trained on.
        later = satellite_id > 0 and is_continuous(contact_plan)
        self.draw, first_slot = (satellite_id + 1, self.in_view.start) if later else (0, 0)
        world = contact_plan.world
        make_channel = ArrayChannel if world.scenario.physical else open_channel
        self.channel: Channel | ArrayChannel = make_channel(
            world, design.beams, self.contact.track, self.draw, first_slot
        )
        self.channel.slot(self.in_view.start)  # the fading is run up to there now, and not in mid-flight
        self._pairing: Pairing | None = None
        self._model, self._unanswered = model, 0
        self._commanded_end_slot = 0

    @property
    def paper_channel(self) -> Channel:
        assert not isinstance(self.channel, ArrayChannel)
        return self.channel

    @property
    def array_channel(self) -> ArrayChannel:
        assert isinstance(self.channel, ArrayChannel)
        return self.channel

    @property
    def array(self) -> ArraySettings:
        assert self.settings.array
        return self.settings.array

    @property
    def role(self) -> Role:
        """In its latest handover."""
        assert self._pairing
        return self._pairing.role

    @property
    def restarting(self) -> bool:
        return self.payload.restart is not None

    @property
    def runs_plugin(self) -> bool:
        return bool(self._pairing and self._pairing.plugin)

    def can_serve(self, slot: int) -> bool:
        return slot in self.in_view and not self.node.lost

    def follow(self, turn: Turn) -> None:
        self.stage = turn.stage
        for order in turn.orders:
            if isinstance(order, StartHandover) and (pairing := self._pairing):
                slots = pairing.joint_slots if order.slots is None else order.slots
                self._commanded_end_slot = turn.slot + pairing.lead_slots + slots

    def joint_end_slot(self, slot: int) -> int:
        """Of the period that it is departing in: as it sets, unless a command has chosen an earlier one."""
        commanded = self._commanded_end_slot
        return commanded if slot <= commanded < self.in_view.stop else self.in_view.stop

    def record(self, entry: Recorded) -> None:
        self.log.append(OfSatellite(self.id, entry))

    def count_silence(self, slot: int) -> None:
        """After each slot."""
        withheld = self.stalled and slot in self.in_view and self.stage not in ("standby", "released")
        # A plug-in may take as long as its own watchdog allows.
        unheard = self.node.unanswered > self._unanswered and not self.runs_plugin
        self.silent_slots = self.silent_slots + 1 if withheld or unheard else 0
        self._unanswered, self.was_stalled = self.node.unanswered, self.stalled

    def pair(self, pairing: Pairing) -> None:
        """Give it its part in a handover, from the beginning."""
        self._pairing, self.stage = pairing, "standby" if pairing.role == "entering" else "alone"
        if not self.node.lost and isinstance(answer := self.call(pairing), InEffect):
            require_plugin(pairing, answer, self.node.name)
            if not pairing.continues or answer.revision != self.revision:
                self.adopt(answer)
            self.record(pairing)
            if self._model and not pairing.continues:
                self.record(self._model)

    def set_up(self, pairing: Pairing) -> None:
        """Give its payload all that this satellite holds, and then its part."""
        if self.call(self.held) and self._model:
            self.call(self._model)
        self.pair(pairing)

    def rejoin(self) -> None:
        """Set up one that was restarted, as it last was."""
        assert self._pairing
        self.node.lost, self.silent_slots = "", 0
        self.set_up(replace(self._pairing, continues=False, succeeds=False))

    def adopt(self, in_effect: InEffect) -> None:
        """Follow what was commanded or uplinked since the last slot."""
        held = in_effect.configuration
        assert held.settings
        assert held.beams
        same_terminals = len(held.beams.user_beam) == len(self.user_beam)
        if held.settings.antennas != self.settings.antennas or not same_terminals:
            raise FlareError(f"{self.node.name} was given other antennas or terminals than the scenario has")
        if _hardware(held.settings) != _hardware(self.settings):
            raise FlareError(f"{self.node.name} was given another array than the scenario has")
        if held.beams != self.beams:
            self.channel.set_beams(held.beams)
            self.user_beam = np.array(held.beams.user_beam, np.int64)
        self.revision, self.opens_isl = in_effect.revision, in_effect.opens_isl
        self.held, self.settings, self.beams = held, held.settings, held.beams
        self.record(held)

    def call(self, request: Message) -> Message | None:
        """Outside a slot. None if it is lost."""
        answer = self.node.call(request)
        require_world(self.settings, answer, self.node.name)
        if isinstance(answer, Refusal):
            raise refusal_error(answer, self.node.name)
        return answer
