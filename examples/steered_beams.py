"""The textbook planner: steered beams that are kept apart, with equal powers and a fixed margin.

flare run --world ka-band --planner examples/steered_beams.py
"""

from dataclasses import replace

import numpy as np

from onboard import StreamAllocation, StreamSlot

MARGIN_DB = 1.0
SEPARATION = 1.0  # 1 is the distance from a beam's centre to its first null


def plan(slot: StreamSlot) -> StreamAllocation:
    """The terminals take turns at being first. Each gets a beam unless one is already too near."""
    array = slot.array
    places = slot.directions * (array.rows, array.columns) * array.spacing_wavelengths
    waiting = np.flatnonzero(slot.file >= 0)
    free, served = np.ones(len(places), bool), []
    for terminal in np.roll(waiting, -slot.number):
        if free[terminal] and len(served) < slot.most_streams:
            served.append(terminal)
            free &= np.hypot(*(places - places[terminal]).T) >= SEPARATION

    stream = np.full(len(slot.file), -1)
    stream[served] = range(len(served))
    precoders = np.eye(len(served)) * np.sqrt(slot.power_w / len(served))
    beams = slot.within_limits(StreamAllocation(slot.directions[served], precoders, stream))
    return replace(beams, modcod=slot.best_modcod(slot.sinr_db(beams) - MARGIN_DB))
