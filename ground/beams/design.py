"""The beam table of a scenario."""

import numpy as np

from ground.beams.adaptive import adaptive_layout
from ground.beams.cells import cell_layout
from ground.beams.fixed import fixed_layout
from models import geo
from models.population import Users
from models.randomness import stream
from models.scenario import Scenario
from onboard.core.limits import MAX_BEAM_USERS
from onboard.protocol.planning import BeamTable
from onboard.protocol.records import IDLE


def design_beams(
    scenario: Scenario, users: Users, max_users: int | None = MAX_BEAM_USERS, demand: np.ndarray | None = None
) -> BeamTable:
    """Beams from the least to the most loaded, with at most `max_users` each. Only a fixed beam can be empty.

    `demand` is the share of the time that each user has a request; all of it, unless given.
    """
    points, beams = users.unit_vectors(), scenario.beams
    if scenario.physical:
        layout = cell_layout(points, beams.count)
    elif beams.design == "fixed":
        layout = fixed_layout(points, scenario.area, beams, max_users)
    else:
        random = stream(scenario.run.seed, "beams")
        layout = adaptive_layout(points, beams, max_users, random)
        if beams.design == "balanced":
            from ground.beams.balanced import balanced_layout  # Numba is slow to import

            demand = np.ones(len(points)) if demand is None else demand
            layout = balanced_layout(scenario, points, layout, demand, max_users, random)
    covered = layout.user_beam != IDLE
    loads = np.bincount(layout.user_beam[covered], minlength=len(layout.centres))
    order = np.argsort(loads, kind="stable")
    if beams.design != "fixed":
        order = order[loads[order] > 0]
    renumbered = np.full(len(loads), IDLE)
    renumbered[order] = np.arange(len(order))
    lat_deg, lon_deg = geo.lat_lon_deg(layout.centres[order])
    return BeamTable(
        lat_deg=lat_deg.tolist(),
        lon_deg=lon_deg.tolist(),
        radius_km=layout.radius_km[order].tolist(),
        user_beam=np.where(covered, renumbered[layout.user_beam], IDLE).tolist(),
    )
