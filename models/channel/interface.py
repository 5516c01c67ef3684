"""What the engine needs of one satellite's downlink, whichever model or file gives it."""

from typing import NamedTuple, Protocol

import numpy as np

from onboard.protocol.planning import BeamTable


class SlotChannel(NamedTuple):
    channels: np.ndarray  # [terminals, antennas], the truth; zero for a terminal in no beam
    estimate: np.ndarray  # [terminals, antennas], what the satellite is told
    propagation_s: np.ndarray  # [terminals]
    position_km: np.ndarray  # [3], Earth-fixed
    beam_gains: np.ndarray  # [beams], the large-scale gain at each centre
    feeder_delay_s: float
    elevation_deg: float  # from the centre of the area


class Channel(Protocol):
    def slot(self, slot: int) -> SlotChannel:
        """The downlink at the slot's pilots."""

    def aged(self, slot: int, wait_s: float) -> np.ndarray:
        """The true channels [terminals, antennas] at a moment within the slot, after its pilots."""

    def mean_powers(self, slot: int) -> np.ndarray:
        """The large-scale gain beta [terminals]."""

    def set_beams(self, beams: BeamTable) -> None:
        """Use another design from the next slot that is read."""
