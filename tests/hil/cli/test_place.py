"""`--place`, and the names that an error offers."""

import pytest
from typer.main import get_command

from hil.cli import app
from hil.cli.options import place_settings
from models.orbits import load_catalog
from models.population.gazetteer import find_place
from models.scenario import load_scenario
from onboard.core.errors import InputError


@pytest.mark.parametrize(
    ("name", "place"),
    [
        ("Nairobi", (-1.28, 36.82)),
        ("new york", (40.71, -74.01)),
        ("Tromso, Norway", (69.65, 18.96)),
        ("Portland", (45.52, -122.68)),
        ("Portland, ME", (43.66, -70.26)),
        ("Longyearbyen", (78.22, 15.65)),
        ("33.45S 70.66W", (-33.45, -70.66)),
    ],
)
def test_a_place_is_found_by_its_name(name, place):
    assert find_place(name)[0] == pytest.approx(place, abs=0.02)


def test_the_note_names_the_town_that_was_taken_and_its_namesakes():
    assert "is Portland, OR, US, at" in (note := find_place("Portland")[1])
    assert "also 'Portland, ME, US'" in note


def test_a_place_that_is_unknown_or_given_twice_is_refused():
    with pytest.raises(InputError, match="did you mean 'Nairobi'"):
        find_place("Nairobbi")
    with pytest.raises(InputError, match="either --place"):
        place_settings(1, 2, "Nairobi")


def test_a_scenario_stores_the_coordinates(tmp_path):
    app(["init", str(tmp_path / "s.toml"), "--place", "Nairobi"], standalone_mode=False)
    area = load_scenario(tmp_path / "s.toml").area
    assert (area.lat_deg, area.lon_deg) == find_place("Nairobi")[0]


@pytest.mark.parametrize(
    "command", ["init", "passes", "contacts", "run", "bench", "sweep", "handover", "train", "reproduce"]
)
def test_each_command_with_an_area_takes_a_place(command):
    flags = {flag for each in get_command(app).commands[command].params for flag in each.opts}
    assert flags >= {"--place", "--lat", "--lon"}


@pytest.mark.parametrize(
    "setting", ["speed_of_light=1", "colour=red", "hz=1", "fading=rayleigh", "placement=none"]
)
def test_no_far_setting_is_offered(setting):
    with pytest.raises(InputError) as caught:
        load_scenario(None, [setting])
    assert "did you mean" not in str(caught.value)


def test_swapped_letters_are_near_and_another_satellite_is_not():
    with pytest.raises(InputError, match=r"did you mean run\.seed"):
        load_scenario(None, ["sede=1"])
    with pytest.raises(InputError, match="it holds"):
        load_catalog().find("STARLITE-10")
