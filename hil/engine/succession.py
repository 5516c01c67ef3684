"""Who is in play: the satellite that entered departs next, and one that is lost or hung is relieved."""

import time

from msgspec.structs import replace

from hil.engine.caches import Caches
from hil.engine.casting import Casting
from hil.engine.pair import Pair
from hil.engine.pool import Pool, PooledPayload, is_continuous
from hil.engine.satellite import Satellite
from models.contacts import ContactPlan
from onboard.core.errors import FlareError
from onboard.handover.stages import UNDER_WAY
from onboard.protocol.control import GetStatus
from onboard.protocol.handover import ROLES
from onboard.protocol.plugins import PluginId

RELIEF_SLOTS = 5  # of silence, after which a payload is given up if another can serve


class Succession:
    """`pair` is another object after each change, and None only for a plan with no contact."""

    def __init__(
        self, contact_plan: ContactPlan, pool: Pool, casting: Casting, caches: Caches, plugin: PluginId | None
    ) -> None:
        self.contact_plan = contact_plan
        self.pair: Pair | None = None
        self._pool, self._casting, self._caches, self._plugin = pool, casting, caches, plugin
        self._scenario, self._continuous = contact_plan.world.scenario, is_continuous(contact_plan)
        self._slot = self._next_search_slot = 0
        first = [
            casting.first(each, contact_plan, caches.first_table(each, contact_plan.contacts[each]))
            for each in range(min(len(contact_plan.contacts), len(pool.payloads), len(ROLES)))
        ]
        if first:
            pair = self._form_pair(*first)
            for role, satellite in zip(ROLES, first, strict=False):
                satellite.pair(pair.pairing(role, contact_plan, plugin))
        if causes := [each.node.lost for each in pool.payloads if each.node.lost]:
            raise FlareError(causes[0])

    @property
    def satellites(self) -> list[Satellite]:
        return self.pair.members if self.pair else []

    def look_up(self, slot: int) -> None:
        """Notice who is lost, and take back who answers again."""
        playing = {each.payload: each for each in self.satellites}
        for payload in self._pool.payloads:
            satellite = playing.get(payload)
            if payload is not self._casting.payload and self._is_back(payload, satellite, slot):
                payload.lose("", injected=False)
                if satellite:
                    satellite.rejoin()

    def arrange(self, slot: int, missed: bool) -> None:
        """Before each slot. `missed` says that the last one had no fresh plan."""
        self._slot = slot
        if not self.pair:
            return
        if self._continuous:
            self._rotate()
        elif self.pair.entering and self.pair.entering.can_serve(slot):
            departing = self.pair.departing
            if self._is_hung(departing) and (missed or self._scenario.run.realtime):
                self._give_up(departing)

    def _is_back(self, payload: PooledPayload, satellite: Satellite | None, slot: int) -> bool:
        if payload.restart:
            return self._pool.has_restarted(payload, slot)
        if payload.injected:  # it was given up in a stall
            return not (satellite and satellite.stalled)
        return payload.node.look_up()

    def _rotate(self) -> None:
        assert self.pair
        self._seat(wait=False)
        departing, entering = self.pair.departing, self.pair.entering
        if entering and self._is_hung(entering) and departing.can_serve(self._slot):
            self._give_up(entering)
        if entering and entering.node.lost:
            self._form_pair(departing)
        while self._has_departed() and self._promote():
            pass
        self._relieve()
        self._cast_successor(urgent=False)
        self._seat(wait=False)
        self._restart_lost()

    def _restart_lost(self) -> None:
        payloads = self._pool.payloads
        for each in payloads:
            if each.node.lost and not each.restart and each is not self._casting.payload:
                if self._plugin and not each.injected:  # which would only bring it down again
                    raise FlareError(each.node.lost)
                if each.restartable:
                    self._pool.restart(each, self._slot)
        if all(each.node.lost and not (each.restart or each.injected) for each in payloads):
            raise FlareError("; ".join(each.node.lost for each in payloads))

    def _has_departed(self) -> bool:
        """Whether the departing satellite has set, and has nothing left to tell its successor."""
        assert self.pair
        departing, entering, slot = self.pair.departing, self.pair.entering, self._slot
        if slot < departing.in_view.stop or not self.pair.handover:
            return False
        if not (entering and entering.can_serve(slot)) or self._is_hung(entering):
            return True
        releasing = departing.stage in (*UNDER_WAY, "releasing")
        following = self.contact_plan.handovers[entering.id : entering.id + 1]
        return (
            not releasing
            or bool(departing.node.lost or departing.stalled or departing.silent_slots)
            or any(slot >= each.offer_slot for each in following)
        )

    def _relieve(self) -> None:
        assert self.pair
        departing = self.pair.departing
        if not ((departing.node.lost or self._is_hung(departing)) and (relieved := self._relief())):
            return
        if not departing.node.lost:
            self._give_up(departing)
        if relieved is not self.contact_plan:
            self._seat(wait=True)
            self.contact_plan, standby = relieved, self.pair.entering
            stays = standby and standby.contact is relieved.contacts[standby.id]
            self._form_pair(departing, standby if stays else None)
        self._promote()

    def _relief(self) -> ContactPlan | None:
        """The plan in which another satellite takes over from the departing one now, if there is one."""
        assert self.pair
        departing, entering, slot = self.pair.departing, self.pair.entering, self._slot
        if slot not in departing.in_view:
            return None
        if entering and entering.can_serve(slot):
            return self.contact_plan
        if slot < self._next_search_slot or not self._pool.next_free([departing.payload]):
            return None
        relieved = self.contact_plan.relieved(departing.id, slot)
        if relieved is None:
            self._next_search_slot = slot + RELIEF_SLOTS
        return relieved

    def _promote(self) -> bool:
        """Let the successor depart next. False while no payload can take it."""
        assert self.pair
        self._seat(wait=True)
        while not self.pair.entering and self._cast_successor(urgent=True):
            self._seat(wait=True)
        if not (successor := self.pair.entering):
            return False
        pair = self._form_pair(successor)
        if not self._answers(successor) and self._relief():
            self._give_up(successor)
        successor.pair(replace(pair.pairing("departing", self.contact_plan, self._plugin), continues=True))
        return True

    def _answers(self, satellite: Satellite) -> bool:
        """In real time, waiting for a hung payload to take its pairing would cost hundreds of slots."""
        if not self._scenario.run.realtime or self._plugin:
            return True
        deadline_s = time.monotonic() + RELIEF_SLOTS * self._scenario.slot_s
        return satellite.node.ask(GetStatus(), deadline_s) is not None

    def _cast_successor(self, urgent: bool) -> bool:
        """If it needs a payload and one is free. Once it is urgent, the departing satellite's own is."""
        assert self.pair
        departing = self.pair.departing
        if self.pair.entering or self._casting.payload or not self.pair.handover:
            return False
        if not (payload := self._pool.next_free([] if urgent else [departing.payload])):
            return False
        self._pool.report_losses(self._slot)  # under the names that they have had
        cache = self._caches.first_table(departing.id + 1, self.contact_plan.contacts[departing.id + 1])
        self._casting.begin(payload, self.pair, self.contact_plan, departing.beams, cache, urgent)
        return True

    def _seat(self, wait: bool) -> None:
        assert self.pair
        if entering := self._casting.collect(self._slot, wait):
            self._form_pair(self.pair.departing, entering)

    def _form_pair(self, departing: Satellite, entering: Satellite | None = None) -> Pair:
        planned = self.contact_plan.handovers[departing.id : departing.id + 1]
        self.pair = Pair(departing, entering, *planned)
        return self.pair

    def _is_hung(self, satellite: Satellite) -> bool:
        return satellite.silent_slots >= RELIEF_SLOTS and not satellite.node.lost

    def _give_up(self, satellite: Satellite) -> None:
        cause = f"{satellite.node.name} gave no answer for {RELIEF_SLOTS} slots"
        satellite.payload.lose(cause, injected=satellite.was_stalled)
        self._pool.report_losses(self._slot)
