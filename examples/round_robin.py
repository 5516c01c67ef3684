"""Each beam serves its terminals in turn, as a planner: `flare run --planner examples/round_robin.py`."""

import numpy as np

from onboard import Allocation, Slot


def plan(slot: Slot) -> Allocation:
    """One terminal a beam gets the whole band, an equal share of the power, and a matched filter."""
    waiting = slot.file >= 0
    queues = [np.flatnonzero(waiting & (slot.beam == beam)) for beam in np.unique(slot.beam[waiting])]
    served = [queue[slot.number % len(queue)] for queue in queues]

    group = np.full(len(slot.file), -1)
    group[served] = range(len(served))
    directions = slot.channels[served] / np.linalg.norm(slot.channels[served], axis=1, keepdims=True)
    return Allocation(
        group=group,
        subband=np.arange(len(served)),
        bandwidths_hz=np.full(len(served), slot.bandwidth_hz),
        precoders=directions * np.sqrt(slot.power_w / len(served)),
    )
