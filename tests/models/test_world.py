import msgspec
import pytest

from models.scenario import Scenario, with_settings
from models.times import iso_time
from models.world import build_world, payload_settings
from onboard.core.errors import InputError
from onboard.protocol.planning import first_settings


def world(**settings):
    return build_world(with_settings(Scenario(), settings))


def test_the_default_world_is_the_whole_overhead_pass():
    default = world()
    assert iso_time(default.start) == "2023-05-31T01:21:13Z"
    assert default.slots * default.scenario.slot_s == pytest.approx(277, abs=1)
    assert (len(default.terminals), len(default.library.titles), default.notes) == (45, 200, [])
    assert 0.3e9 <= default.library.file_bits.min() < default.library.file_bits.max() <= 1.8e9


def test_the_public_catalogue_gives_the_same_pass(shared_data):
    assert (
        world(orbits=shared_data / "orbits" / "starlink-2023-05.tle").satellite_pass == world().satellite_pass
    )


def test_a_start_in_mid_pass_flies_what_is_left():
    late = world(start="2023-05-31 01:25:40", slots=10_000)
    assert late.slots == pytest.approx(480, abs=30)


def test_the_seed_fixes_the_terminals():
    first, again, other = (world(seed=seed).terminals.lat_deg.tolist() for seed in (5, 5, 6))
    assert first == again != other


def test_listed_users_outside_the_footprint_are_named(saved):
    listed = world(users=saved("id,lat,lon\nhere,41,-74\nparis,48.9,2.4\n"))
    assert listed.terminals.ids == ["here"]
    assert "1 user outside the footprint: paris" in listed.notes[0]
    with pytest.raises(InputError, match="no user is inside the footprint"):
        world(users=saved("id,lat,lon\nparis,48.9,2.4\n"))


@pytest.mark.parametrize(("rows", "count", "flown"), [(100, None, 100), (100, 10, 10), (600, None, 45)])
def test_a_list_is_flown_whole_unless_it_is_too_long_or_a_count_is_set(saved, rows, count, flown):
    path = saved("lat,lon\n" + "41,-74\n" * rows)
    assert len(world(users=path, terminals=count).terminals) == flown


def test_the_default_scenario_and_the_payloads_defaults_agree():
    assert msgspec.structs.asdict(payload_settings(Scenario())) == pytest.approx(
        msgspec.structs.asdict(first_settings()), abs=1e-30
    )
