"""A satellite as the rig knows it: where it is, what it has in effect, and its last reported stage."""

import numpy as np

from hil.recording.entries import Entry, OfEntering, Recorded
from hil.rig.peer import Peer
from models.channel import ChannelModel
from models.itinerary import Itinerary
from models.world import frame_of
from onboard.errors import FlareError
from onboard.handover.messages import InEffect, Pairing, Role, Stage, UseModel
from onboard.links.control import Configure, Refusal
from onboard.links.planning import Message


def pairing_for(role: Role, itinerary: Itinerary) -> Pairing:
    scenario, handover = itinerary.world.scenario, itinerary.world.scenario.handover
    scheduled = itinerary.entering is not None and handover.trigger == "schedule"
    return Pairing(
        role=role,
        scheme=itinerary.scheme,
        partner_from_slot=itinerary.rises_slot if itinerary.entering else None,
        sets_at_slot=itinerary.world.pass_slots,
        offer_slot=itinerary.offer_slot if scheduled else None,
        lead_slots=itinerary.lead_slots,
        joint_slots=itinerary.joint_slots,
        pilots_from_both=handover.departing_csi == "pilots",
        most_exchanges=handover.max_exchanges,
        **frame_of(scenario),
        patience_s=handover.patience_s,
        bridge=handover.bridge,
        fine_tune=handover.fine_tune,
    )


class Satellite:
    """Call `enlist` before the first slot. `log` takes whatever a replay of this satellite would need."""

    def __init__(
        self,
        role: Role,
        peer: Peer,
        itinerary: Itinerary,
        design: Configure,
        log: list[Entry],
        model: UseModel | None = None,
    ) -> None:
        assert design.settings
        assert design.beams
        world, entering = itinerary.world, role == "entering"
        self.role, self.peer = role, peer
        self.in_view = range(itinerary.rises_slot, itinerary.slots) if entering else range(world.pass_slots)
        self.stage: Stage = "alone"
        self.revision = -1
        self.stalled = self.restarting = False  # by an injected fault
        self.misinformed = False  # it is sent CSI that it is right to refuse
        self.held, self.settings, self.beams = design, design.settings, design.beams
        self.user_beam = np.array(design.beams.user_beam, np.int64)
        self.channel = ChannelModel(world, design.beams, itinerary.entering if entering else None)
        self.channel.slot(self.in_view.start)  # the fading is run up to there now, and not in mid-flight
        self._pairing, self._model, self._log = pairing_for(role, itinerary), model, log

    def can_serve(self, slot: int) -> bool:
        return slot in self.in_view and not self.peer.lost

    def record(self, entry: Recorded) -> None:
        self._log.append(OfEntering(entry) if self.role == "entering" else entry)

    def enlist(self) -> None:
        """Give it its part in the handover, from the beginning."""
        self.stage = "standby" if self.role == "entering" else "alone"
        if isinstance(answer := self._call(self._pairing), InEffect):
            self.adopt(answer)
            self.record(self._pairing)
            if self._model:
                self.record(self._model)

    def rejoin(self) -> None:
        """Set up one that was restarted, as it last was."""
        self.peer.lost = ""
        if self._call(self.held) and (self._model is None or self._call(self._model)):
            self.enlist()

    def adopt(self, in_effect: InEffect) -> None:
        """Follow what was commanded or uplinked since the last slot."""
        held = in_effect.configuration
        assert held.settings
        assert held.beams
        if held.settings.antennas != self.settings.antennas or len(held.beams.user_beam) != len(
            self.user_beam
        ):
            raise FlareError(f"{self.peer.name} was given other antennas or terminals than the scenario has")
        if held.beams != self.beams:
            self.channel.set_beams(held.beams)
            self.user_beam = np.array(held.beams.user_beam, np.int64)
        self.revision, self.held, self.settings, self.beams = (
            in_effect.revision,
            held,
            held.settings,
            held.beams,
        )
        self.record(held)

    def _call(self, request: Message) -> Message | None:
        answer = self.peer.call(request)
        if isinstance(answer, Refusal):
            raise FlareError(f"{self.peer.name} refused: {answer.reason}")
        return answer
