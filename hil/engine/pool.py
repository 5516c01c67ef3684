"""The payloads that take the satellites in turn: which are free, which are lost, and their restarts."""

import math
import time
from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

from hil.nodes.background import BackgroundTask
from hil.nodes.node import Node
from hil.nodes.testbed import Testbed
from hil.recording.entries import Entry, Event
from models.contacts import ContactPlan
from models.satellite_keys import satellite_key
from onboard.core.errors import FlareError
from onboard.protocol.handover import ROLES


def is_continuous(contact_plan: ContactPlan) -> bool:
    """Whether it is more than one pass and its handover, in which each satellite has a payload for good."""
    return contact_plan.world.scenario.run.duration_s is not None or len(contact_plan.contacts) > len(ROLES)


def pool_size(contact_plan: ContactPlan) -> int:
    payloads = contact_plan.world.scenario.run.payloads
    return payloads if is_continuous(contact_plan) else len(contact_plan.contacts)


class Restart(NamedTuple):
    task: BackgroundTask[object]
    first_slot: int
    began_s: float


@dataclass(eq=False)
class PooledPayload:
    place: int
    node: Node
    board: str  # its name, if it is one
    key: str  # of the satellite that it plays, or last played
    restartable: bool
    restart: Restart | None = None  # under way
    injected: bool = False  # it is lost because a fault asked for that

    def lose(self, cause: str, injected: bool) -> None:
        self.node.lost, self.injected = cause, injected


class Pool:
    def __init__(self, contact_plan: ContactPlan, testbed: Testbed, log: list[Entry]) -> None:
        self.payloads = [
            PooledPayload(
                place,
                testbed.payload(place),
                testbed.board_of(place),
                satellite_key(place),
                testbed.can_restart(place),
            )
            for place in range(pool_size(contact_plan))
        ]
        self.gateway: Node = testbed.gateway()
        self._scenario, self._testbed, self._log = contact_plan.world.scenario, testbed, log
        self._continuous = is_continuous(contact_plan)
        self._in_turn = self.payloads.copy()
        self._reported_lost: set[Node] = set()

    def next_free(self, busy: Collection[PooledPayload]) -> PooledPayload | None:
        return next((each for each in self._in_turn if each not in busy and not each.node.lost), None)

    def cast(self, payload: PooledPayload, satellite_id: int) -> None:
        """It takes this satellite, and its next turn comes after all the others'."""
        payload.key = satellite_key(satellite_id)
        self._testbed.cast(payload.place, satellite_id)
        self._in_turn.remove(payload)
        self._in_turn.append(payload)

    def restart(self, payload: PooledPayload, slot: int) -> None:
        """Nothing may use its node until `has_restarted`."""
        payload.restart = Restart(self._testbed.restart(payload.place), slot, time.monotonic())

    def has_restarted(self, payload: PooledPayload, slot: int) -> bool:
        """In continuous service, one that cannot be restarted stays lost, and the others fly on."""
        assert payload.restart
        if not self._is_over(payload.restart, slot):
            return False
        task, payload.restart = payload.restart.task, None
        try:
            task.result()
        except FlareError as error:
            cause = f"{payload.node.name} could not be restarted: {error}"
            if not self._continuous:
                raise FlareError(cause) from None
            payload.lose(cause, injected=False)
            payload.restartable = False
            return False
        return True

    def losses(self) -> list[str]:
        """The cause for each node that is lost now, unless a fault asked for that."""
        nodes = [each.node for each in self.payloads if not each.injected] + [self.gateway]
        return [node.lost for node in nodes if node.lost]

    def report_losses(self, slot: int) -> None:
        for key, node in (*((each.key, each.node) for each in self.payloads), ("gateway", self.gateway)):
            if bool(node.lost) != (node in self._reported_lost):
                self._reported_lost ^= {node}
                text = node.lost or f"{node.name} has rejoined"
                self._log.append(
                    Event(slot=slot, node=key, kind="lost" if node.lost else "rejoined", text=text)
                )

    def _is_over(self, restart: Restart, slot: int) -> bool:
        run, down_s = self._scenario.run, (slot - restart.first_slot) * self._scenario.slot_s
        if slot == restart.first_slot:
            return False
        if run.timing == "paper" and not run.realtime:
            assumed_s = self._scenario.faults.restart_s
            return down_s >= assumed_s or math.isclose(down_s, assumed_s)
        if not run.realtime:  # or lock-step would race through the pass meanwhile
            time.sleep(max(restart.began_s + down_s - time.monotonic(), 0.0))
        return restart.task.done
