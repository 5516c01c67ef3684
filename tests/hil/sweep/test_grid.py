import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hil.studies.workers import Failure
from hil.sweep.grid import make_grid
from onboard.core.errors import InputError


def test_points_are_every_combination_with_the_seed_last():
    grid = make_grid(
        None, ["seed=7"], ["antenna_spacing_wavelengths=0.1:0.3:0.1", "precoder=zf, optimal,zf"], 2
    )
    assert grid.axes == {
        "payload.antenna_spacing_wavelengths": [0.1, 0.2, 0.3],
        "planner.precoder": ["zf", "optimal"],
        "run.seed": [7, 8],
    }
    last = grid.points[-1].scenario
    assert len(grid.points) == 12
    assert (last.payload.antenna_spacing_wavelengths, last.planner.precoder, last.run.seed) == (
        0.3,
        "optimal",
        8,
    )
    assert last.run.timing == "paper"


def test_a_preset_in_the_file_can_be_varied_away(tmp_path):
    (tmp_path / "paper.toml").write_text('[run]\npreset = "paper"\n')
    grid = make_grid(tmp_path / "paper.toml", [], ["preset=paper,flare"], None)
    assert [point.scenario.planner.grouping for point in grid.points] == ["arrival", "channel"]


def test_values_that_do_not_go_together_fail_only_their_point():
    first, second = make_grid(None, [], ["min_radius_km=50,500"], None).points
    assert first.scenario.beams.min_radius_km == 50
    assert isinstance(second.scenario, Failure)


def test_the_handover_is_flown_only_if_a_setting_asks_for_it_and_then_within_the_slots():
    def flown(*varied):
        grid = make_grid(None, ["slots=60"], varied, 2)
        return grid.with_handover, grid.points[0].scenario.handover.focus

    assert flown("power_dbw=30,40") == (False, False)
    assert flown("csi_corruptions=none,0.1-0.2") == (True, False)
    assert flown("handover=none,joint") == flown("loss=0,0.5") == (True, True)


def test_places_vary_as_pairs_and_days_as_a_range():
    varied = [
        "place=40.7/-74, 69.65 / 18.96",
        "start=2023-05-29..2023-05-31,2023-06-02 06:00..2023-06-02 18:00..12h",
    ]
    scenarios = [point.scenario for point in make_grid(None, [], varied, None).points]
    assert [(each.area.lat_deg, each.area.lon_deg) for each in scenarios] == [(40.7, -74)] * 5 + [
        (69.65, 18.96)
    ] * 5
    assert [f"{each.orbit.start:%d %H}" for each in scenarios[:5]] == [
        "29 00",
        "30 00",
        "31 00",
        "02 06",
        "02 18",
    ]


def test_a_duration_is_flown_whole_and_with_no_focus():
    grid = make_grid(None, ["slots=60"], ["duration=30m:1h:30m,2h", "loss=0,0.1"], None)
    assert grid.axes["run.duration_s"] == [1800, 3600, 7200]
    assert (grid.with_handover, grid.points[0].scenario.handover.focus) == (True, False)


def test_a_setting_that_matters_at_some_points_is_accepted():
    assert len(make_grid(None, [], ["fading=jakes,ar1", "rho=0,0.9"], None).points) == 4


@pytest.mark.parametrize(
    ("overrides", "varied", "cause"),
    [
        ([], [], "nothing to sweep"),
        ([], ["power_dbw"], "KEY=A,B,C"),
        ([], ["place=40.7,-74"], "LAT/LON"),
        ([], ["place=91/0"], "area.lat_deg"),
        (["area.lon_deg=3"], ["place=1/2"], "given twice"),
        ([], ["start=2023-06-02..2023-05-29"], "FIRST..LAST..STEP"),
        ([], ["payloads=2,3"], "needs run.duration_s"),
        ([], ["powr_dbw=1,2"], "did you mean payload.power_dbw"),
        ([], ["power_dbw=30,loud"], "must be a number"),
        ([], ["power_dbw=30:40:0"], "not a range"),
        ([], ["power_dbw=40:30:2"], "not a range"),
        ([], ["power_dbw=0:nan:2"], "not a range"),
        ([], ["power_dbw=0:80:1e-9"], "limit of 20,000"),
        (["power_dbw=30"], ["payload.power_dbw=1,2"], "given twice"),
        ([], ["deadline_us=100,200"], "no effect: every slot"),
        (["timing=measured"], ["power_dbw=1,2"], "no effect: every slot"),
        ([], ["beamforming=precoded,steered"], "no effect: it belongs to a physical world"),
        ([], ["rho=0,0.9"], "no effect: it needs channel.fading"),
        (["preset=paper"], ["grouping=arrival,channel"], "no effect: run.preset"),
        (["preset=paper"], ["design=balanced,fixed"], "no effect: run.preset"),
        ([], ["min_radius_km=300,400"], "exceeds"),
    ],
)
def test_a_grid_that_cannot_be_flown_as_asked_is_refused(overrides, varied, cause):
    with pytest.raises(InputError, match=cause):
        make_grid(None, overrides, varied, None)


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.integers(0, 300), st.integers(0, 8), st.integers(1, 30), st.booleans())
def test_a_range_of_tenths_has_both_its_ends_and_each_step(first, steps, step, falling):
    tenths = [first + step * index for index in range(steps + 1)][:: -1 if falling else 1]
    text = f"power_dbw={tenths[0] / 10}:{tenths[-1] / 10}:{(-step if falling else step) / 10}"
    assert make_grid(None, [], [text], None).axes["payload.power_dbw"] == [each / 10 for each in tenths]


@settings(max_examples=300, derandomize=True, deadline=None)
@given(
    st.sampled_from(["power_dbw", "seed", "precoder", "start", "users", "satellite", ""]),
    st.lists(st.sampled_from([*",:[]'\"= -.1\0é", "30", "e9999999", "nan", "snan", "inf", "zf"]), max_size=7),
)
def test_any_values_make_a_grid_or_a_clear_refusal(key, parts):
    try:
        grid = make_grid(None, [], [f"{key}={''.join(parts)}"], None)
    except InputError:
        return
    assert len(grid.points) == len(next(iter(grid.axes.values()))) > 0
