from pathlib import Path

import pytest

from models.coverage.contact import possible_scheme
from models.scenario import Scenario, load_scenario, scenario_toml, with_settings
from models.world import payload_settings
from onboard.core.errors import InputError
from onboard.protocol.planning import ArraySettings

EXAMPLE = Path(__file__).parents[3] / "examples" / "s-band.toml"
KA = load_scenario(None, ["world=ka-band"])


def test_ka_band_has_the_power_of_16_beams_at_the_presets_density():
    settings = payload_settings(KA)
    assert (settings.array, settings.antennas, settings.bandwidth_hz) == (ArraySettings(), 16, 400e6)
    assert settings.power_w * 24 * 24 * 3.14159 == pytest.approx(16 * 400 * 10**0.4, rel=1e-4)
    assert possible_scheme(KA) == ("make-before-break", [])
    assert KA.physical
    assert not Scenario().physical


def test_the_example_has_handhelds_in_s_band():
    scenario = load_scenario(EXAMPLE)
    array = payload_settings(scenario).array
    assert (array.carrier_hz, array.terminal_g_over_t_db, array.pfd_limit_dbw) == (2e9, -31.6, None)
    assert (scenario.payload.bandwidth_hz, scenario.receiver.dish_m) == (30e6, 0)


@pytest.mark.parametrize(
    ("changes", "more_db"),
    [
        ({"satellite_set": 2}, -8),
        ({"preset_altitude_km": 1200}, 6),
        ({"eirp_dbw_per_mhz": 7, "satellite_set": 2}, 3),
        ({"rows": 48}, -3.01),
        ({"bandwidth_hz": 100e6}, -6.02),
        ({"power_dbw": 35, "rows": 48}, 35 - KA.payload.power_dbw),
    ],
)
def test_the_power_follows_the_preset_unless_it_is_set(changes, more_db):
    changed = with_settings(KA, changes)
    assert changed.payload.power_dbw - KA.payload.power_dbw == pytest.approx(more_db, abs=0.01)
    assert changed == load_scenario(
        None, [*(f"{key}={value}" for key, value in changes.items()), "world=ka-band"]
    )


def test_a_change_of_world_keeps_what_was_chosen_and_nothing_else():
    assert with_settings(KA, {"world": "paper"}) == Scenario()
    chosen = with_settings(with_settings(KA, {"handover": "none", "dish_m": 1}), {"world": "s-band"})
    assert (chosen.handover.scheme, chosen.receiver.dish_m, chosen.payload.carrier_hz) == ("none", 1, 2e9)


def test_the_papers_commented_file_flies_in_any_world(saved):
    text = scenario_toml(Scenario())
    assert load_scenario(saved(text), ["world=ka-band"]) == KA
    with pytest.warns(UserWarning, match="written for the paper's world"):
        assert load_scenario(saved(text.replace('world = "paper"', 'world = "ka-band"'))) == KA
    with pytest.raises(InputError, match="add in phase"):
        load_scenario(saved(text), ["world=ka-band", "handover=joint"])


def test_a_physical_worlds_file_loads_again_and_follows_its_presets(saved):
    chosen = with_settings(KA, {"bandwidth_hz": 100e6, "power_dbw": 35, "rain_mm_h": 3, "pfd_limit_dbw": 0})
    assert load_scenario(saved(scenario_toml(chosen))) == chosen
    for change in ({"world": "paper"}, {"world": "s-band"}, {"rows": 8}):
        overrides = [f"{key}={value}" for key, value in change.items()]
        assert load_scenario(saved(scenario_toml(KA)), overrides) == with_settings(KA, change)


@pytest.mark.parametrize("scheme", ["centralized", "distributed", "joint"])
def test_a_coherent_scheme_is_refused_with_the_reason(saved, scheme):
    with pytest.raises(InputError, match=r"phase.*Doppler.*make-before-break"):
        load_scenario(saved(f'handover = "{scheme}"'), ["world=s-band"])


@pytest.mark.parametrize(
    ("overrides", "remedy"),
    [
        ("world=ka-band antennas=8", "array.rows"),
        ("world=ka-band leakage_db=-20", "own pattern"),
        ("world=ka-band channels=trace.npy", "a trace cannot"),
        ("world=ka-band preset=paper", "planner.beamforming"),
        ("world=ka-band design=fixed", "steers its beams"),
        ("world=ka-band carrier_hz=2e9", "10e9 to 50e9"),
        ("world=ka-band power_dbw=12 eirp_dbw_per_mhz=8", "only one"),
        ("world=ka-band preset_altitude_km=800", "600 or 1200"),
        ("world=ka-band rows=65", "1 to 64"),
        ("rain_mm_h=5", "--world ka-band"),
        ("streams=8", "payload.antennas"),
        ("handover=make-before-break", "physical world"),
    ],
)
def test_a_setting_that_the_world_would_ignore_is_refused_with_a_remedy(overrides, remedy):
    with pytest.raises(InputError, match=remedy):
        load_scenario(None, overrides.split())
