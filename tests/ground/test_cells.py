import numpy as np
import pytest

from ground.beams import design_beams
from ground.beams.redesign import DemandWatch
from models import geo
from models.population import Users
from models.scenario import load_scenario

SCENARIO = load_scenario(None, ["world=ka-band", "busy_radius_km=200"])


@pytest.mark.parametrize(("count", "spread_deg"), [(1, 0), (45, 4), (450, 0), (512, 4)])
def test_cells_hold_every_terminal_and_at_most_64_each(count, spread_deg):
    places_deg = np.random.default_rng(1).uniform(-spread_deg, spread_deg, (2, count)) + np.array(
        [[40], [179]]
    )
    users = Users(list(map(str, range(count))), *places_deg)
    table = design_beams(SCENARIO, users)
    loads = np.bincount(table.user_beam)
    assert len(loads) == min(count, 8)
    assert 1 <= loads.min() <= loads.max() <= 64
    centres = geo.unit_vectors(table.lat_deg, table.lon_deg)[table.user_beam]
    assert (geo.arc_km(users.unit_vectors(), centres) <= np.take(table.radius_km, table.user_beam)).all()
    assert max(table.radius_km) < 300


def test_cells_are_not_redesigned_as_demand_moves():
    assert not DemandWatch(SCENARIO, 45).on
