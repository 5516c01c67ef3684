"""Hands each frame from the partner or the gateway to the part of the handover that it is for."""

from collections import deque

from onboard.handover.drafter import Drafter
from onboard.handover.follower import Follower
from onboard.handover.leader import Leader
from onboard.handover.signalling import Signalling
from onboard.handover.slot_state import SlotState
from onboard.handover.stages import Stages
from onboard.protocol.handover import BenchSlot, Csi, Half, Powers, Signal, Wake
from onboard.protocol.planning import Message


class FrameRouter:
    def __init__(
        self,
        state: SlotState,
        stages: Stages,
        signalling: Signalling,
        leader: Leader,
        drafter: Drafter,
        follower: Follower,
    ) -> None:
        self.early: deque[Half | Powers] = deque(maxlen=4)  # for a slot whose request has yet to come
        self._state, self._stages, self._signalling = state, stages, signalling
        self._leader, self._drafter, self._follower = leader, drafter, follower
        self._leads = stages.role == "entering"

    def take(self, message: Message, wake: Wake) -> None:
        """Only a frame that is of use counts as an answer. An unsound one raises InputError."""
        if isinstance(message, Signal):
            self._signalling.take(message)
        elif self._take_as_leader(message, wake) if self._leads else self._take_as_follower(message, wake):
            self._stages.unanswered = 0

    def take_early(self, request: BenchSlot) -> None:
        early, self.early = self.early, deque(maxlen=self.early.maxlen)
        for message in early:
            self.take(message, Wake(slot=request.slot, elapsed_s=request.elapsed_s, partner=request.partner))

    def _take_as_leader(self, message: Message, wake: Wake) -> bool:
        if isinstance(message, Half) and message.ahead:
            self._state.turn.preparing = True
            return self._drafter.take_half(message)
        if isinstance(message, Half):
            return self._leader.take_half(message, self._stages.slot)
        if isinstance(message, Powers):
            return self._leader.take_powers(message, wake.elapsed_s)
        if not isinstance(message, Csi):
            return False
        self._state.turn.preparing = message.slot > wake.slot and self._state.settings.pipeline
        if kept := self._leader.keep(message, max(self._stages.slot, wake.slot)):
            self._drafter.carry_on(wake.slot, wake.elapsed_s)
        return kept

    def _take_as_follower(self, message: Message, wake: Wake) -> bool:
        follower, slot = self._follower, self._stages.slot
        if isinstance(message, Half) and message.ahead:
            self._state.turn.preparing = message.plan.slot > slot
            return follower.take_agreed(message, slot, wake.partner)
        if isinstance(message, Powers) and message.draft:
            self._state.turn.preparing = True
            return follower.take_draft(message, slot)
        if isinstance(message, Half) and message.plan.slot <= slot:
            return follower.take_half(message, wake.partner)
        if isinstance(message, Powers) and message.slot <= slot:
            return follower.take_powers(message)
        if isinstance(message, Half | Powers):
            self.early.append(message)
            return True
        return False
