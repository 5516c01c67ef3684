import numpy as np
import pytest

from ground.beams import design_beams
from ground.beams.balanced import layout_utility
from ground.beams.circles import distances_km, enclosing_centre
from models import geo
from models.population import Users
from models.scenario import load_scenario
from models.world import build_world


def reach_km(users, table):
    return distances_km(users.unit_vectors(), geo.unit_vectors(table.lat_deg, table.lon_deg))


@pytest.mark.parametrize("seed", [21, 22, 23])
def test_balanced_beams_are_smallest_circles_that_cover_everyone_and_spread_the_load(seed):
    scenario = load_scenario(None, [f"seed={seed}"])
    users = build_world(scenario).terminals
    ours, papers = (
        design_beams(scenario, users),
        design_beams(load_scenario(None, [f"seed={seed}", "preset=paper"]), users),
    )
    user_beam, points = np.array(ours.user_beam), users.unit_vectors()
    assert (
        reach_km(users, ours)[np.arange(45), user_beam] <= np.array(ours.radius_km)[user_beam] + 1e-3
    ).all()
    for beam, radius_km in enumerate(ours.radius_km):
        members = points[user_beam == beam]
        assert (
            radius_km == max(25, np.ceil(geo.arc_km(members, enclosing_centre(members)).max() - 1e-6)) <= 200
        )
    assert np.bincount(user_beam).std() < np.bincount(papers.user_beam).std()
    utilities = [
        layout_utility(scenario, points, np.array(table.user_beam), np.ones(45)) for table in (papers, ours)
    ]
    assert utilities[0] < utilities[1]


def test_beams_go_where_the_demand_is():
    lon_deg = np.concatenate([np.linspace(-77, -75.2, 12), np.linspace(-71, -69.2, 12)])
    users = Users([str(n) for n in range(24)], np.full(24, 41.0), lon_deg)
    scenario = load_scenario(None, ["beams.count=4"])
    for busy, sign in ((lon_deg < -73, -1), (lon_deg > -73, 1)):
        table = design_beams(scenario, users, demand=np.where(busy, 1.0, 0.05))
        assert np.sum(sign * (np.array(table.lon_deg) + 73) > 0) == 3


def test_a_high_overlap_cost_keeps_terminals_out_of_other_beams():
    def doubly_covered(cost):
        scenario = load_scenario(None, ["seed=21", f"overlap_cost={cost}"])
        users = build_world(scenario).terminals
        table = design_beams(scenario, users)
        return np.sum((reach_km(users, table) <= table.radius_km).sum(axis=1) > 1)

    assert doubly_covered(10) <= 1 < doubly_covered(0)


@pytest.mark.parametrize("terminals", [60, 450])
def test_a_beam_is_unused_only_when_all_are_as_narrow_as_can_be(terminals):
    scenario = load_scenario(None, ["beams=80", f"terminals={terminals}"])
    users = build_world(scenario).terminals
    table = design_beams(scenario, users)
    assert len(table.radius_km) == 80 if terminals == 450 else set(table.radius_km) == {25}
    own_km = reach_km(users, table)[np.arange(terminals), table.user_beam]
    assert (own_km <= np.array(table.radius_km)[table.user_beam] + 1e-3).all()
