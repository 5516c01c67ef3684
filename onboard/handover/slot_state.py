"""What both satellites' parts in a slot have in common."""

from dataclasses import dataclass, field
from typing import Protocol

from onboard.links.keys import Keys
from onboard.planner import Planner
from onboard.plugins.loading import Algorithms
from onboard.protocol.control import Configure
from onboard.protocol.handover import Frame, Pairing, PeerMessage, Recipient, Turn
from onboard.protocol.planning import Message, Settings, SlotRequest
from onboard.protocol.wire import Codec, encode

PEER_LINK = Codec(PeerMessage)


class Host(Protocol):
    """The payload, as far as a handover needs it."""

    planner: Planner | None
    algorithms: Algorithms
    in_effect: Configure
    revision: int
    keys: Keys | None

    def configure(self, change: Configure) -> None: ...

    def foresee(self) -> SlotRequest | None:
        """The next slot's request, with predicted CSI."""


@dataclass
class SlotState:
    host: Host
    pairing: Pairing
    table: int = 0  # the checksum of what is in effect
    turn: Turn = field(default_factory=Turn)  # the answer that is being made
    fitting_s: float = 0.0  # spent on fitting agreed halves to their slots

    @property
    def settings(self) -> Settings:
        assert self.host.in_effect.settings
        return self.host.in_effect.settings

    def send(self, to: Recipient, message: Message) -> None:
        self.turn.frames.append(Frame(to, encode(message)))
