import numpy as np
import pytest
from scipy.optimize import minimize

from ground.beams import coverage_notes, describe_beams, design_beams
from ground.beams.circles import enclosing_centre
from models import geo
from models.population import Users
from models.scenario import Scenario, with_settings
from models.traffic import build_traffic


def users_at(points):
    return Users([f"u{index}" for index in range(len(points))], *geo.lat_lon_deg(np.asarray(points)))


def crowd(lat_deg, lon_deg, radius_km, count, seed=0):
    random = np.random.default_rng(seed)
    return geo.displaced(
        lat_deg, lon_deg, radius_km * np.sqrt(random.random(count)), random.uniform(0, 2 * np.pi, count)
    )


def design(users, **settings):
    """The table, once it is seen to keep its limits and to hold each user that it claims."""
    table = design_beams(with_settings(Scenario(), settings), users)
    beam = np.array(table.user_beam)
    distance_km = geo.arc_km(users.unit_vectors(), geo.unit_vectors(table.lat_deg, table.lon_deg)[beam])
    assert np.all((distance_km <= np.array(table.radius_km)[beam] + 1e-5)[beam >= 0])
    assert 25 <= min(table.radius_km) <= max(table.radius_km) <= 200
    assert np.bincount(beam[beam >= 0]).max() <= 64
    return table


@pytest.mark.parametrize("seed", range(8))
def test_drawn_terminals_are_all_covered_by_less_area_than_fixed_beams(seed):
    table = design(build_traffic(with_settings(Scenario(), {"seed": seed}))[0])
    assert -1 not in table.user_beam
    assert np.sum(np.square(table.radius_km)) < 8 * 200**2 / 2
    assert np.all(np.diff(np.bincount(table.user_beam)) >= 0)


def test_a_beam_sits_on_its_clusters_centroid_and_reaches_its_farthest_user():
    clusters = [crowd(40, -74, 60, 10), crowd(44, -79, 90, 20)]
    table = design(users_at(np.vstack(clusters)), beams=2, preset="paper")
    assert table.user_beam == [0] * 10 + [1] * 20
    for beam, points in enumerate(clusters):
        centroid = geo.normalised(points.mean(axis=0))
        assert geo.unit_vectors(table.lat_deg[beam], table.lon_deg[beam]) == pytest.approx(centroid)
        assert table.radius_km[beam] == np.ceil(geo.arc_km(points, centroid).max())


@pytest.mark.parametrize("place", [(-17, 180), (90, 0)])
def test_one_beam_spans_the_date_line_or_a_pole(place):
    table = design(users_at(crowd(*place, 100, 30)), beams=1)
    assert table.user_beam == [0] * 30
    assert table.radius_km[0] < 130


def test_few_users_or_one_spot_get_only_the_beams_that_they_need():
    assert design(users_at(crowd(40, -74, 400, 3))).radius_km == [25] * 3
    assert design(users_at(crowd(40, -74, 0, 20))).radius_km == [25]


@pytest.mark.parametrize("radius_km", [0, 15])
def test_a_crowd_too_large_for_one_beam_is_shared_out(radius_km):
    points = np.vstack([crowd(40, -74, radius_km, 150), crowd(44, -79, 100, 10)])
    assert -1 not in design(users_at(points), beams=4).user_beam


def test_a_beam_leaves_its_centroid_to_cover_a_straggler():
    points = np.vstack([crowd(40, -74, 5, 20), crowd(43, -74, 0, 1)])
    assert design(users_at(points), beams=1).user_beam == [0] * 21


def test_outliers_are_named_and_do_not_take_the_crowds_beams():
    users = users_at(np.vstack([crowd(40, -74, 50, 20), crowd(45, -80, 50, 20), crowd(21, -157, 0, 1)]))
    table = design(users, beams=2)
    assert coverage_notes(table, users.ids) == ["no beam covers 1 user: u40"]
    assert sorted(user for beam in describe_beams(table, users.ids) for user in beam["users"]) == sorted(
        users.ids[:40]
    )


def test_fixed_beams_ignore_the_users_and_report_their_overlap():
    users = users_at(crowd(40.7, -74, 570, 200))
    table, other = design(users, design="fixed"), design(users_at(crowd(40.7, -74, 9, 5)), design="fixed")
    assert sorted(table.lat_deg) == sorted(other.lat_deg)
    assert table.radius_km == [200] * 8
    assert np.mean(np.array(table.user_beam) >= 0) > 0.75
    assert "overlap" in coverage_notes(table, users.ids)[-1]


@pytest.mark.parametrize("count", [1, 2, 3, 10, 200])
def test_no_centre_beats_that_of_the_enclosing_circle(count):
    points = crowd(60, 179, 300, count, seed=count)
    centre = enclosing_centre(points)
    searched = minimize(
        lambda place: geo.arc_km(points, geo.unit_vectors(*place)).max(), [60, 179], method="Nelder-Mead"
    )
    assert geo.arc_km(points, centre).max() <= searched.fun + 1e-5
