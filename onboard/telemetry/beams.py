"""What one plan gives each beam."""

import numpy as np

from onboard.protocol.operations import BeamFigures
from onboard.protocol.records import BEAM_PLAN, GROUP_PLAN, IDLE, INDEX


def beam_figures(user_beam: np.ndarray, user_group: bytes, groups: bytes, beams: bytes) -> BeamFigures:
    """From a plan's arrays. A terminal counts in its own beam, whichever stream serves it."""
    rows, power_w = np.frombuffer(user_group, INDEX), np.frombuffer(beams, BEAM_PLAN)["power_w"]
    served = (rows != IDLE) & (user_beam != IDLE)
    of_served, count = user_beam[served], len(power_w)
    rates_bps = np.frombuffer(groups, GROUP_PLAN)["rate_bps"][rows[served]]
    terminals = np.bincount(of_served, minlength=count)
    least_bps = np.where(terminals, np.inf, 0.0)
    np.minimum.at(least_bps, of_served, rates_bps)
    return BeamFigures(
        rate_bps=np.bincount(of_served, rates_bps, count).astype(float).tolist(),
        min_rate_bps=least_bps.tolist(),
        power_w=np.where(terminals, power_w, 0.0).tolist(),
        terminals_served=terminals.tolist(),
    )
