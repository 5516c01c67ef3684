"""What the ground has commanded of a satellite's beams while it waits to enter, which no offer undoes."""

from dataclasses import dataclass, field

from onboard.protocol.control import Configure
from onboard.protocol.planning import BeamTable


@dataclass
class CommandedBeams:
    switched_on: dict[int, bool] = field(default_factory=dict)  # by row of the beam table
    table: BeamTable | None = None  # one that was uplinked

    def clear(self) -> None:
        self.switched_on, self.table = {}, None

    def applied_to(self, offered: Configure, held: Configure) -> Configure:
        """The beams to have in effect, once these are offered to a satellite that holds those."""
        beams = held.beams if self.table and self.table is held.beams else offered.beams
        assert beams
        on = (
            dict.fromkeys(offered.beams_off or () if beams == offered.beams else (), False) | self.switched_on
        )
        return Configure(
            beams=beams, beams_off=[row for row in range(len(beams.radius_km)) if not on.get(row, True)]
        )
