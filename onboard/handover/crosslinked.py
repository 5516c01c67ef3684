"""A pairing on a bench whose frames cross a direct ISL. The bench learns of them in the next turn."""

from onboard.core.errors import InputError
from onboard.handover.isl import Dialler, DirectLink, Listener
from onboard.links.keys import Keys, SharedKey
from onboard.links.sockets import is_loopback
from onboard.protocol.handover import OpenIsl, Turn

_MOST_UNTOLD = 64  # frames, and as many events: a satellite stays paired after its bench has gone


def open_crosslink(order: OpenIsl, own_keys: Keys | None) -> tuple[DirectLink, OpenIsl]:
    """The link, and the answer."""
    key = SharedKey(order.secret) if order.secret else None
    if order.port:
        return Dialler(f"tcp://{order.host}:{order.port}", key), OpenIsl(host=order.host, port=order.port)
    if not (is_loopback(order.host) or own_keys):
        raise InputError("it serves on loopback alone, and so opens no port to the network")
    listener = Listener(order.host if is_loopback(order.host) else "*", key)
    return listener, OpenIsl(host=order.host, port=listener.port)


class Untold:
    """What came of the frames that arrived by the direct ISL since the bench last asked."""

    def __init__(self) -> None:
        self._turn: Turn | None = None
        self._planned: Turn | None = None

    def __bool__(self) -> bool:
        return self._turn is not None

    def add(self, turn: Turn) -> None:
        earlier = self._turn or Turn()
        self._turn = Turn(
            frames=[*earlier.frames, *turn.frames][-_MOST_UNTOLD:],
            events=[*earlier.events, *turn.events][-_MOST_UNTOLD:],
        )
        self._planned = turn if turn.plan else self._planned

    def tell(self, turn: Turn) -> None:
        earlier, planned, self._turn, self._planned = self._turn or Turn(), self._planned, None, None
        turn.frames, turn.events = earlier.frames + turn.frames, earlier.events + turn.events
        if planned and planned.plan and planned.plan.slot == turn.slot and not turn.plan:
            turn.plan, turn.plan_id, turn.exchanges = planned.plan, planned.plan_id, planned.exchanges
            turn.hold_s, turn.planned_s = planned.hold_s, (planned.elapsed_s, planned.compute_s)
