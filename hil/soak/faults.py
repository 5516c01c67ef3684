"""Every way in which the soak disturbs a chain, and the slots that service has to come back in."""

from dataclasses import dataclass
from typing import Literal

from hil.engine.succession import RELIEF_SLOTS
from models.satellite_keys import satellite_title

Family = Literal["link", "csi", "process", "command"]

LEAD_SLOTS = 25  # from an offer to its joint period
RESTART_SLOTS = 50  # for which a killed satellite is away
LASTING_PLACE = 0  # of the payload that is never killed

_AT_ONCE = 5  # a frame is sent a slot ahead, and a signal takes two more to be answered
_NEW_OFFER = LEAD_SLOTS + _AT_ONCE
# In a joint period the predictor has pilots in every second slot.
RELEARNT = 2 * 32  # it looks back over 32 observations
_BELIEVED_AGAIN = 2 * 64 + RELEARNT  # if it took bad CSI for good, it doubts the good for up to 64


@dataclass(frozen=True)
class Kind:
    family: Family
    name: str
    bound_slots: int  # from its end until every slot is sound again
    shortest_slots: int = 1
    longest_slots: int = 40
    link: str = ""

    @property
    def holds_handover_up(self) -> bool:
        """The operator commands none meanwhile, so the bound must leave room for an offer."""
        return self.family == "process" or self.name in ("safe mode", "abort")

    def __str__(self) -> str:
        subject = {"link": "ISL" if self.link == "isl" else self.link, "csi": "CSI"}
        return f"{subject.get(self.family, self.family)}: {self.name}"


KINDS = (
    *(
        Kind("link", name, _AT_ONCE, link=link)
        for link in ("isl", "feeder")
        for name in ("loss", "delay", "duplication", "reordering", "outage")
    ),
    *(
        Kind("csi", name, _BELIEVED_AGAIN)
        for name in ("NaN", "infinite", "zero", "huge", "tiny", "noise", "wrong size")
    ),
    Kind("process", "stall", _NEW_OFFER, longest_slots=RELIEF_SLOTS - 1),
    # It is killed if it is relieved, and the next satellite has no payload until it is back.
    Kind("process", "hang", RESTART_SLOTS + _NEW_OFFER, shortest_slots=RELIEF_SLOTS),
    Kind("process", "restart", _NEW_OFFER, RESTART_SLOTS, RESTART_SLOTS),
    Kind("command", "setting", _AT_ONCE),
    Kind("command", "OSQP", _AT_ONCE, longest_slots=2),  # which takes longer than a slot
    Kind("command", "power", _AT_ONCE),
    Kind("command", "tagged power", _AT_ONCE, shortest_slots=5),
    Kind("command", "beam off", _AT_ONCE),
    Kind("command", "beam table", RELEARNT),
    Kind("command", "cache table", _AT_ONCE),
    Kind("command", "model", _AT_ONCE),
    Kind("command", "safe mode", _NEW_OFFER),
    Kind("command", "abort", _NEW_OFFER),
    Kind("command", "refused", 0),
)
BY_NAME = {str(kind): kind for kind in KINDS}


@dataclass(frozen=True)
class Episode:
    """One fault. A command is one that is given in the first slot, and taken back after the last."""

    kind: Kind
    slots: range
    satellite_ids: tuple[int, ...]  # of those that it hits; a link's fault pays no heed to them

    @property
    def deadline_slot(self) -> int:
        """The first that must be sound."""
        return self.slots.stop + self.kind.bound_slots

    def __str__(self) -> str:
        where = "" if self.kind.link else f" on {' and '.join(map(satellite_title, self.satellite_ids))}"
        return f"{self.kind}{where} in slots {self.slots.start:,} to {self.slots.stop - 1:,}"
