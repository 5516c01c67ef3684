"""Make before break: which of a handover's two satellites each terminal is attached to."""

import numpy as np
from numpy.typing import NDArray

from hil.engine.pair import Pair
from hil.engine.satellite import Satellite
from models.physical import SlotPaths
from onboard.protocol.planning import ArraySettings

_MOVING_SHARE = 0.8  # of the joint period; the rest is left for a late start
_HALF_BEAM = 0.443  # from a beam's axis to its -3 dB contour, in wavelengths over the array's side


class Attachments:
    """A terminal never moves back, unless the entering satellite stops serving."""

    def __init__(self, terminals: int) -> None:
        self._moved = np.zeros(terminals, bool)
        self._due_slots: np.ndarray | None = None  # [terminals], while the two share them
        self._entering: Satellite | None = None

    def begin(self, slot: int, pair: Pair, served: list[Satellite]) -> None:
        """`served` were on the air in the last slot."""
        departing, entering = pair.departing, pair.entering
        if entering is not self._entering:
            self._entering, self._due_slots = entering, None
        if not (entering and entering.stage == "joint" and entering in served):
            self._due_slots = None
            self._moved[:] = entering is not None and entering.stage == "alone"
        elif departing not in served or not departing.can_serve(slot):
            self._moved[:] = True
        else:
            old, new = departing.array_channel.slot(slot), entering.array_channel.slot(slot)
            if self._due_slots is None:
                slots = _MOVING_SHARE * max(departing.joint_end_slot(slot) - slot, 0)
                self._due_slots = slot + np.floor(slots * moving_order(entering.array, old, new))
            self._moved |= (new.elevations_deg > 0) & ((self._due_slots <= slot) | (old.elevations_deg <= 0))

    def elsewhere(self, satellite: Satellite) -> NDArray[np.bool_]:
        """[terminals]: those that are attached to the other."""
        return self._moved != (satellite is self._entering)


def moving_order(array: ArraySettings, old: SlotPaths, new: SlotPaths) -> np.ndarray:
    """For each terminal [terminals], the share of them all that moves before it.

    Those that gain the most go first, each with the others that a beam aimed at it would serve.
    """
    gains = new.link_hz_per_w / np.maximum(old.link_hz_per_w, 1e-300)
    left = np.argsort(-gains, kind="stable")
    places = new.directions[:, :2] * (array.rows, array.columns) * array.spacing_wavelengths
    before = np.empty(len(left))
    while len(left):
        near = ((places[left] - places[left[0]]) ** 2).sum(axis=1) <= _HALF_BEAM**2
        before[left[near]] = 1 - len(left) / len(before)
        left = left[~near]
    return before
