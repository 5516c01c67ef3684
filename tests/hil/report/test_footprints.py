import json
from itertools import chain

import pytest

from hil.engine.preflight import prepare_flight
from hil.nodes.in_process import InProcessTestbed
from hil.report import write_results
from hil.summary.statistics import RunStatistics
from models.contacts import plan_contacts
from models.scenario import load_scenario
from models.world import build_world
from tests.models.orbits.samples import tle

# The centre, the listed users, and the users of each beam that they should get.
CASES = {
    "date line": ((-17, 180), "w,-17,179.9\ne,-17,-179.9\nfar,-15,182.5\n", [["far"], ["w", "e"]]),
    "pole": ((90, 0), "on,90,0\nby,89.9,180\nfar,87,100\n", [["far"], ["on", "by"]]),
    "one spot at sea": ((-45, -130), "a,-45,-130\nb,-45,-130\nc,-45,-130\n", [["a", "b", "c"]]),
}


@pytest.mark.parametrize(("centre_deg", "rows", "beams"), CASES.values(), ids=CASES)
def test_a_few_users_in_an_awkward_place_are_served_and_reported(tmp_path, centre_deg, rows, beams):
    (tmp_path / "users.csv").write_text("id,lat,lon\n" + rows)
    (tmp_path / "polar.tle").write_text(tle(inclination_deg=88))
    settings = [f"area.lat_deg={centre_deg[0]}", f"area.lon_deg={centre_deg[1]}", "timing=paper"]
    settings += [f"users={tmp_path / 'users.csv'}", f"orbits={tmp_path / 'polar.tle'}", "slots=10"]
    contact_plan = plan_contacts(build_world(load_scenario(None, settings)))
    flight, start = prepare_flight(InProcessTestbed(), contact_plan)
    stats = RunStatistics(start)
    for entry in chain.from_iterable(flight.slots()):
        stats.add(entry)
    page = write_results(stats, tmp_path / "run")
    summary = json.loads((tmp_path / "run" / "summary.json").read_text())
    assert [beam["users"] for beam in summary["beams"]] == beams
    assert summary["mean_rate_bps"] > 1e6
    assert '"img" aria-label="Footprint' in page.read_text(encoding="utf-8")
