"""A satellite's stretch in view, and its handover to the next."""

from dataclasses import dataclass

from models.orbits import Track
from models.scenario import Scenario
from onboard.core.limits import MAX_ANTENNAS
from onboard.protocol.handover import Scheme


@dataclass(frozen=True, eq=False)
class Contact:
    track: Track
    in_view: range  # of slots


@dataclass(frozen=True)
class PlannedHandover:
    """The satellite with the id `source` departs, and `target` enters.

    The two need not be in view together: the slots from `sets_slot` to `rises_slot` are then a gap.
    """

    source: int
    target: int
    rises_slot: int  # the target's
    sets_slot: int  # the source's
    lead_slots: int
    joint_slots: int
    scheme: Scheme  # "none" where the two cannot transmit together, whatever the scenario asks for

    @property
    def joint_period(self) -> range:
        """As scheduled. A hard switch has the same one, so that the schemes can be compared."""
        first = max(self.sets_slot - self.joint_slots, self.rises_slot + self.lead_slots)
        return range(min(first, self.sets_slot), self.sets_slot)

    @property
    def offer_slot(self) -> int:
        return max(self.joint_period.start - self.lead_slots, self.rises_slot)


def possible_scheme(scenario: Scenario) -> tuple[Scheme, list[str]]:
    """The scenario's, unless its arrays are too large to join; and a note if so."""
    if (
        scenario.physical
        or scenario.handover.scheme == "none"
        or 2 * scenario.payload.antennas <= MAX_ANTENNAS
    ):
        return scenario.handover.scheme, []
    return "none", [
        f"two satellites can transmit together with at most {MAX_ANTENNAS // 2} antennas each, "
        "so the handover is a hard switch"
    ]
