import numpy as np
import pytest

from onboard.planner import SlotPlanner
from onboard.protocol.planning import BeamTable, CacheTable, Settings
from onboard.protocol.records import GROUP_PLAN, IDLE, INDEX, REQUEST
from onboard.radio.rates import min_rates_bps
from onboard.synthetic.slots import SlotGenerator


def beam_table(user_beam):
    beams = max(user_beam) + 1
    return BeamTable(lat_deg=[0] * beams, lon_deg=[0] * beams, radius_km=[80] * beams, user_beam=user_beam)


@pytest.mark.parametrize("antennas", [1, 4, 8])
def test_the_slots_fit_any_tables_and_a_delivered_file_gives_way_to_another(antennas):
    beams, cache = beam_table([2, IDLE, 0, 2]), CacheTable(file_bits=[10.0, 20.0], cached_fraction=[1, 0])
    generator = SlotGenerator(1, antennas, beams, cache)
    planner = SlotPlanner(Settings(antennas=antennas), beams, cache)
    files = set()
    for slot in range(20):
        request = generator.request(slot)
        plan = planner.plan(request)
        assert (np.frombuffer(plan.user_group, INDEX) != IDLE).tolist() == [True, False, True, True]
        generator.deliver(plan)
        files.add(int(np.frombuffer(request.requests, REQUEST)["file"][0]))
    assert files == {0, 1}


@pytest.mark.parametrize("prepared", [False, True])
@pytest.mark.parametrize(("antennas", "grouping"), [(2, "channel"), (4, "channel"), (4, "arrival")])
def test_the_planners_minimum_rates_are_those_that_outage_is_scored_by(antennas, grouping, prepared):
    """Beams of 1 to 12 terminals, some of which share a file, need from one subband to several."""
    settings = Settings(antennas=antennas, grouping=grouping, min_rate_bps_per_hz=0.3)
    beams = beam_table(np.arange(12).repeat(np.arange(1, 13)).tolist())
    generator = SlotGenerator(2, antennas, beams)
    planner, request = SlotPlanner(settings, beams, generator.cache), generator.request(0)
    if prepared:
        planner.prepare(request, request)
    plan = planner.plan(request)
    groups = np.frombuffer(plan.groups, GROUP_PLAN)
    assert plan.prepared == prepared
    assert len(groups) < len(beams.user_beam)
    assert len(set(groups["min_rate_bps"])) >= 3
    assert groups["min_rate_bps"] == pytest.approx(min_rates_bps(groups, 12, settings)[groups["beam"]], 1e-12)
