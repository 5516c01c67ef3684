import contextlib
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from models.scenario import Scenario, load_scenario, scenario_toml, with_settings
from models.scenario.sections import SETTINGS
from onboard.core.errors import InputError


def test_the_default_frame_gives_the_papers_efficiency():
    scenario = Scenario()
    assert scenario.slot_s == pytest.approx(0.02001)
    assert scenario.efficiency(scenario.paper_processing_s) == pytest.approx(1 - 12 / 300)
    assert scenario.efficiency(1.0) == 0


def test_the_commented_file_holds_every_setting_and_valid_examples(saved):
    text = scenario_toml(Scenario())
    assert load_scenario(saved(text)) == Scenario()
    filled = load_scenario(saved(re.sub(r"^# (\w+ = )", r"\1", text, flags=re.MULTILINE)))
    assert all(getattr(getattr(filled, each.section), each.name) is not None for each in SETTINGS.values())


def test_overrides_win_over_the_file_with_bare_or_dotted_keys(saved):
    path = saved('timing = "paper"\nseed = 4\n' + scenario_toml(Scenario()))
    scenario = load_scenario(
        path, ["seed=7", "payload.power_dbw = 38", "beams=3", 'precoder="ZF"', "handover=none"]
    )
    assert (scenario.run.timing, scenario.run.seed, scenario.payload.power_dbw) == ("paper", 7, 38.0)
    assert (scenario.beams.count, scenario.planner.precoder) == (3, "zf")


def test_an_optional_setting_can_be_unset_again(saved):
    assert load_scenario(saved("slots = 5"), ["slots=none"]).run.slots is None


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows_loads_with_paths_from_its_folder(saved, tmp_path, encoding):
    text = '# é\r\n[terminals]\r\nusers =\xa0"data\\new.csv"\r\n'
    text += "[orbit]\r\nstart = 2023-05-31\r\nsatellite = 53858\r\n"
    scenario = load_scenario(saved(text, encoding))
    assert scenario.terminals.users == tmp_path / "data" / "new.csv"
    assert (scenario.orbit.start.isoformat(), scenario.orbit.satellite) == (
        "2023-05-31T00:00:00+00:00",
        "53858",
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("powr_dbw = 3", "did you mean payload.power_dbw"),
        ("power = 3", "did you mean payload.power_dbw"),
        ("[chanel]\nrho = 0.5", "did you mean channel.rho"),
        ("[run]\nprecoder = 'zf'", "did you mean planner.precoder"),
        ("[chanel]", "unknown section"),
        ("lat_deg = 3", "area.lat_deg or gateway.lat_deg"),
        ("antennas = 17", "from 1 to 16"),
        ("antennas = 2.5", "whole number"),
        ("seed = true", "whole number"),
        ("power_dbw = nan", "power_dbw must be"),
        ("fading = 'jake'", 'did you mean "jakes"'),
        ("min_radius_km = 300", "exceeds beams.max_radius_km"),
        ("terminals = 600", "raise beams.count"),
        ("slot_uses = 4", "no time for data"),
        ("format = 'flare-scenario/2'", "this version reads"),
        ("\ntiming = paper", "line 2.*timing = paper"),
        pytest.param("seed = " + "[" * 5000, "nested deeper", id="deep"),
    ],
)
def test_a_bad_setting_is_named(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        load_scenario(saved(text))


@given(
    power_dbw=st.floats(-30, 80),
    bandwidth_hz=st.floats(1e3, 1e11),
    satellite=st.text(st.characters(exclude_categories=["Cs"])),
    users=st.text('ab "#é\t', min_size=1),
)
def test_any_scenario_survives_its_file(saved, power_dbw, bandwidth_hz, satellite, users):
    settings = {"power_dbw": power_dbw, "bandwidth_hz": bandwidth_hz, "satellite": satellite, "users": users}
    scenario = with_settings(Scenario(), settings)
    assert load_scenario(saved(scenario_toml(scenario))) == scenario


@given(st.sampled_from(list(SETTINGS)), st.text("019.e-[]{}\"'= \ntruenan\\", max_size=12))
def test_any_value_is_taken_or_clearly_refused(saved, key, value):
    for path, overrides in ((saved(f"{key} = {value}"), []), (None, [f"{key}={value}"])):
        with contextlib.suppress(InputError):
            assert isinstance(load_scenario(path, overrides), Scenario)


@pytest.mark.parametrize(
    "written",
    ["2023-05-31 01:20", "31 May 2023 01:20  # rise", "31.05.2023 03:20 CEST", "\u201c5/31/23 1:20 AM\u201d"],
)
def test_a_start_needs_no_toml_spelling(saved, written):
    assert load_scenario(saved(f"start = {written}")).orbit.start.isoformat() == "2023-05-31T01:20:00+00:00"


@pytest.mark.parametrize(
    "written",
    [r'"data\ml-1m\"', r'".\data\\ml-1m"  # "new"', r"data\ml-1m", r"'data\ml-1m'", r'"data\\ml-1m"'],
)
def test_a_windows_path_needs_no_escapes(saved, tmp_path, written):
    scenario = load_scenario(saved(f"[Demand]\r\nMovieLens = {written}\r\n[run]\r\nrealtime = True\r\n"))
    assert (scenario.demand.movielens, scenario.run.realtime) == (tmp_path / "data" / "ml-1m", True)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("\n[payload]\npowr_dbw = 3", "line 3: unknown setting"),
        ("seed = 1\nantennas = 0", "line 2: payload.antennas must be"),
        ("power_dbw = 38,5", "line 1 .*decimal point"),
        ("seed = 1\nstart = 01/02/2023", "line 2: .*ambiguous"),
        ("satellite = 'Луч'", "line 1: .*save it as UTF-8"),
    ],
)
def test_a_refusal_names_its_line(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        load_scenario(saved(text, "cp1251"))
