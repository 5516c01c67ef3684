import numpy as np
import pytest

from models import geo
from models.contacts import plan_contacts
from models.orbits import Track, scenario_catalog
from models.scenario import Scenario, with_settings
from models.world import build_world
from onboard.core.errors import InputError


def shell(walker, **settings):
    return scenario_catalog(with_settings(Scenario(), {"walker": walker, **settings})).sets


@pytest.mark.parametrize(
    ("inclination_deg", "altitude_km"), [(0, 160), (53, 550), (87.9, 1200), (56, 23_222)]
)
def test_a_shell_flies_at_its_altitude_and_inclination(inclination_deg, altitude_km):
    satellite = shell(f"{inclination_deg}:12/3/1", walker_altitude_km=altitude_km)[7]
    times_s = np.linspace(0, 86_400 / satellite.revolutions_per_day, 720, endpoint=False)
    positions_km = Track(satellite, satellite.epoch).position_km(times_s)
    altitudes_km = np.linalg.norm(positions_km, axis=1) - geo.EQUATOR_KM
    assert altitudes_km.mean() == pytest.approx(altitude_km, abs=0.1)
    assert np.ptp(altitudes_km) < 20
    assert geo.lat_lon_deg(positions_km)[0].max() == pytest.approx(inclination_deg, abs=0.1)


@pytest.mark.parametrize(("pattern", "node_step_deg"), [("delta", 90), ("star", 45)])
def test_each_plane_is_turned_and_phased_from_the_last(pattern, node_step_deg):
    sets = shell("60:24/4/3", walker_pattern=pattern)
    states = np.array([each.propagator().sgp4_tsince(0)[1:] for each in sets])
    places, normals = geo.normalised(states[:, 0]), geo.normalised(np.cross(states[:, 0], states[:, 1]))
    nodes = geo.normalised(np.cross([0, 0, 1], normals))
    along = (places * nodes).sum(axis=1) + 1j * (places * np.cross(normals, nodes)).sum(axis=1)
    plane, place = np.divmod(np.arange(24), 6)
    for found, wanted_deg in (
        (nodes[:, 0] + 1j * nodes[:, 1], node_step_deg * plane),
        (along, 60 * place + 45 * plane),
    ):
        assert np.abs(np.angle(found / np.exp(1j * np.radians(wanted_deg)), deg=True)).max() < 0.2


def test_a_shell_flies_a_single_pass_at_any_date_with_no_word_of_stale_elements():
    scenario = with_settings(Scenario(), {"walker": "53:1584/72/17", "start": "2031-07-01"})
    planned = plan_contacts(build_world(scenario))
    assert (planned.world.satellite.name, planned.transmits_jointly) == ("WALKER-1-1", True)
    assert planned.world.notes == []


@pytest.mark.parametrize(
    ("walker", "cause"),
    [
        ("1584/72/17", "inclination:satellites"),
        ("190:24/3/1", "0 to 180"),
        ("53:0/1/0", "from 1 to"),
        ("53:25/3/1", "evenly"),
        ("53:24/0/0", "evenly"),
        ("53:24/3/3", "from 0 to 2"),
    ],
)
def test_a_bad_shell_is_named(walker, cause):
    with pytest.raises(InputError, match=cause):
        shell(walker)
