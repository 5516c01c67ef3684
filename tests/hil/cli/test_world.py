import json
import subprocess
import sys
from pathlib import Path

import pytest

from hil.cli.handover import handover
from hil.cli.options import scenario_of
from hil.cli.world import init
from hil.reproduce.study import study_scenario
from models.scenario import Scenario, load_scenario
from models.times import parse_time
from onboard.core.errors import InputError

EXAMPLE = Path(__file__).parents[3] / "examples" / "users.csv"


@pytest.fixture
def flare(tmp_path):
    def run(*arguments):
        command = [sys.executable, "-m", "hil", *map(str, arguments)]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    return run


def test_init_writes_the_defaults_and_keeps_an_existing_file(flare, tmp_path):
    path = tmp_path / "scenario.toml"
    assert flare("init").returncode == 0
    assert load_scenario(path) == Scenario()
    path.write_text("seed = 9")
    assert (flare("init").returncode, path.read_text()) == (2, "seed = 9")
    assert flare("init", "--force").returncode == 0
    assert load_scenario(path) == Scenario()


def test_passes_finds_the_overhead_pass_within_three_seconds(flare):
    best = max(json.loads(flare("passes", "--json").stdout), key=lambda each: each["peak_elevation_deg"])
    assert best["peak_elevation_deg"] == pytest.approx(85.8, abs=0.1)
    for event, clock in {"rise": "01:21:13", "peak": "01:23:31", "set": "01:25:50"}.items():
        assert abs((parse_time(best[event]) - parse_time(f"2023-05-31 {clock}")).total_seconds()) <= 3


def test_beams_gives_each_user_of_the_example_one_beam(flare):
    beams = json.loads(flare("beams", EXAMPLE, "--beams", 7, "--json").stdout)
    assert [set(beam) for beam in beams] == [{"lat_deg", "lon_deg", "radius_km", "users"}] * 7
    ids = [line.split(",")[0] for line in EXAMPLE.read_text().splitlines()[1:]]
    assert sorted(user for beam in beams for user in beam["users"]) == sorted(ids)


def test_beams_names_on_stderr_those_that_it_cannot_cover(flare):
    result = flare("beams", EXAMPLE, "--beams", 1)
    assert "new-york" in result.stdout
    assert "no beam covers" in result.stderr
    assert "toronto" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["passes", "--orbits", "gone.tle"], "gone.tle"),
        (["passes", "--satellite", "STARLINK-4799"], "did you mean STARLINK-4798"),
        (["passes", "--lat", -85, "--lon", 0], "never rises"),
        (["passes", "--lat", 10], "together"),
        (["beams", EXAMPLE, "--beams", 0], "beams.count"),
    ],
)
def test_bad_input_gets_one_line_and_exit_2(flare, arguments, cause):
    result = flare(*arguments)
    assert (result.returncode, result.stdout, len(result.stderr.splitlines())) == (2, "", 1)
    assert cause in result.stderr


def test_the_world_flag_decides_what_the_file_and_the_settings_may_hold(tmp_path):
    path = tmp_path / "ka.toml"
    init(path, world="ka-band")
    scenario = scenario_of(path, ["bandwidth_hz=100e6", "rows=8"], {"world": "s-band"})
    assert (scenario.payload.carrier_hz, scenario.payload.bandwidth_hz, scenario.array.rows) == (
        2e9,
        100e6,
        8,
    )
    for study in (lambda: handover(path), lambda: study_scenario(["world=ka-band"])):
        with pytest.raises(InputError, match="flare sweep"):
            study()
