import contextlib
from datetime import datetime, timezone

import pytest
from hypothesis import given
from hypothesis import strategies as st

from models.scenario import load_scenario
from models.times import iso_time, parse_duration_s, parse_time
from models.world import scenario_passes
from onboard.core.errors import InputError


@pytest.mark.parametrize(
    "text",
    [
        "2023-05-31T01:20:00Z", "2023-05-31 01:20", "2023-05-31 01:20:00 UTC", "2023-05-30T21:20:00-04:00",
        "2023/05/31 01:20", "31.05.2023 01:20", "5/31/2023 1:20 AM", "31/05/2023 01:20", "31 May 2023 01:20",
        "May 31, 2023 03:20 UTC+2", "20230531T012000Z", "2023-151T01:20:00", "Wed, 31 May 2023 01:20:00 GMT",
        "5/31/23 1:20", "2023年5月31日 01:20", "2023-05-31T01-20-00", "2023-05-30 21:20 EDT",
        "31 May 2023 01:20:00.000 UTCG", "2023-05-31 01:20 (utc)", "2023-05-31 01:20:00 +0000 UTC",
        "Wed May 31 2023 03:20:00 GMT+0200 (Central European Summer Time)", "01:20 2023-05-31",
        "31.05.23 01:20", "2023-05-31T03:20[Europe/Berlin]", "2023-05-31T03:20+02:00[!Europe/Berlin]",
        "2023-05-31T01:20Z[Europe/Berlin][u-ca=iso8601]", "2023-05-30 21:20 (America/New York)",
        "2023-05-31 10:20 asia/tokyo", "2023-05-31 03:20 [CEST]", "2023-05-31 06:50 (UTC+05:30)",
        "2023-05-31 09:20 +0800 CST", "Tue May 30 21:20:00 -0400 2023", "03:20 UTC+2 31 May 2023",
        "Wed May 31 03:20:00 CEST 2023", "20230530T212000-0400", "30 May 2023 9:20 pm -04",
    ],
)  # fmt: skip
def test_usual_spellings_give_one_moment(text):
    assert parse_time(text) == datetime(2023, 5, 31, 1, 20, tzinfo=timezone.utc)


@pytest.mark.parametrize(
    "text",
    [
        "01/02/2023",
        "01 02 2023",
        "31/05/23",
        "01:20",
        "May 2023",
        "soon",
        "2023-05-31 01:20 CST",
        "0001-01-01",
    ],
)
def test_ambiguous_or_partial_times_are_refused(text):
    with pytest.raises(InputError, match="write it as"):
        parse_time(text)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2023-05-31T03:20[Mars/Olympus]", "'Mars/Olympus' is unknown"),
        ("2023-05-31 03:20 (local)", "'local' is unknown"),
        ("2023-05-31T03:20+01:00[Europe/Berlin]", "contradict"),
        ("2023-05-31 03:20 +0200 (PST)", "contradict"),
        ("2023-10-29T02:30[Europe/Berlin]", "repeat 2023-10-29 02:30"),
        ("2023-03-26T02:30[Europe/Berlin]", "skip 2023-03-26 02:30"),
        ("2023-05-31T01:20Z[u-ca=hebrew]", "u-ca=hebrew"),
        ("2023-05-31 01:20 [GPS]", "a time system"),
        ("2023-05-31T23:59:60Z", "no leap second"),
        ("2016-12-31T23:59:60+01:00", "no leap second"),
        ("Mon, 31 May 2023 01:20", "is a Wednesday"),
        ("2023-05-31 01:20 02:30", "cannot read"),
        ("2023-05-31T01.5", "cannot read"),
        ("2023-366T00:00", "cannot read"),
    ],
)
def test_no_part_of_a_time_is_dropped(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_time(text)


def test_an_offset_settles_an_hour_that_a_region_repeats():
    assert iso_time(parse_time("2023-10-29T02:30+01:00[Europe/Berlin]")) == "2023-10-29T01:30:00Z"


@pytest.mark.parametrize("text", ["2016-12-31T23:59:60Z", "2017-01-01 08:59:60 JST", "20161231T235960Z"])
def test_a_leap_second_is_taken_as_the_next_and_announced(text):
    with pytest.warns(UserWarning, match="leap second"):
        assert parse_time(text) == parse_time("2016-12-31T24:00:00Z") == parse_time("2017-01-01")


@pytest.mark.parametrize("quote", ['"', ""])
def test_a_scenarios_start_keeps_its_zone(saved, quote):
    path = saved(f"[orbit]\nstart = {quote}2023-05-31T03:20[Europe/Berlin]{quote}\n")
    assert iso_time(scenario_passes(load_scenario(path))[1][0].rise) == "2023-05-31T01:21:13Z"
    assert iso_time(load_scenario(path).orbit.start) == "2023-05-31T01:20:00Z"


@given(st.datetimes(datetime(1960, 1, 1), datetime(2100, 1, 1), timezones=st.just(timezone.utc)))
def test_a_printed_time_reads_back_to_the_nearest_second(moment):
    assert abs((parse_time(iso_time(moment)) - moment).total_seconds()) <= 0.5


@given(st.text("0123456789-/.:+ TZMay[]()", max_size=30))
def test_any_text_gives_utc_or_a_clear_error(text):
    with contextlib.suppress(InputError):
        assert parse_time(text).tzinfo == timezone.utc


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("2h", 7200),
        ("90m", 5400),
        ("90 min", 5400),
        ("1h30m", 5400),
        ("1.5H", 5400),
        ("1d", 86_400),
        ("45s", 45),
        ("1e3", 1000),
    ],
)
def test_a_duration_is_read_from_the_command_line_and_from_a_file(tmp_path, text, seconds):
    (path := tmp_path / "s.toml").write_text(f"[run]\nduration_s = {text}  # bare")
    assert parse_duration_s(text) == seconds
    assert load_scenario(path) == load_scenario(None, [f"duration={text}"])
    assert load_scenario(path).run.duration_s == seconds


@pytest.mark.parametrize("text", ["h", "1h30", "2 weeks", "-1h", "1,5h", "0", "nan", "32d", "1:30"])
def test_a_bad_duration_is_refused(text):
    with pytest.raises(InputError, match=r"run\.duration_s"):
        load_scenario(None, [f"duration_s={text}"])
