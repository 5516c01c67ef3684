"""What a satellite was ordered since its last turn. A bench sees no command, and a replay needs each."""

from collections import deque

from onboard.protocol.control import Configure
from onboard.protocol.handover import Order, UseModel

_MOST_ORDERS = 64  # a satellite stays paired after its bench has gone


class CommandLog:
    def __init__(self) -> None:
        self.waiting: deque[Order] = deque(maxlen=_MOST_ORDERS)

    def add(self, order: Order) -> None:
        """Only the last model counts, and so does the last of each part of the configuration."""
        if isinstance(order, UseModel):
            self.waiting = deque((e for e in self.waiting if not isinstance(e, UseModel)), _MOST_ORDERS)
        elif isinstance(order, Configure) and self.waiting and isinstance(self.waiting[-1], Configure):
            earlier = self.waiting[-1]
            self.waiting.pop()
            order.settings = order.settings or earlier.settings
            order.beams, order.cache = order.beams or earlier.beams, order.cache or earlier.cache
        self.waiting.append(order)
