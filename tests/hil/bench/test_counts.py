"""What the bench shows where the clock counts instructions. Here this machine only claims that it does."""

import json
import re
from unittest.mock import patch

import pytest
from typer.testing import CliRunner

from hil.bench.comparison import load_result
from hil.cli import app
from onboard import InputError
from onboard.bench.counting import report
from onboard.bench.counts import sizing_of
from onboard.bench.results import Verdict
from tests.boards.counting import claiming_to_count
from tests.formats.releases import RELEASES

BRIEF = ["--slots", 6, "--percentile", 50, "--seconds", 0.001, "--set", "terminals=8", "--set", "beams=2"]
# No preparation fits into this slot.
SHORT_SLOT = ["--set", "slot_uses=2", "--set", "pilot_uses=0.4999", "--set", "processing_uses=0"]


def flare_bench(*arguments):
    result = CliRunner().invoke(app, ["bench", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0
    return result.stdout


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("counts") / "counts.json"
    with claiming_to_count(), patch("onboard.bench.session.DRAWN_PROBLEMS", 2):
        path.write_text(flare_bench("--json", "--ipc", 2, "--budget-us", 0.001, *BRIEF, *SHORT_SLOT))
    return path


def test_the_clock_rate_is_that_at_which_both_the_budget_and_the_slot_are_met():
    def sizing(prepared):
        times = {"time_s": 100e-6, "prepare_s": prepared * 1e-9, "prepare_budget_s": 0.02 - 100e-6}
        verdict = Verdict(subject="", percentile=99, budget_s=500e-6, met=True, paced_time_s=None, **times)
        return sizing_of(verdict, ipc=2.0)

    assert sizing(900_000).instructions == 100_000
    assert (sizing(900_000).clock_hz, sizing(900_000).slot_clock_hz) == pytest.approx((100e6, 25e6))
    assert sizing(7_900_000).clock_hz == pytest.approx(200e6)


def test_no_count_is_in_seconds_and_none_gets_a_verdict(saved, capsys):
    counts = json.loads(saved.read_text())
    assert (counts["format"], counts["machine"]["counting"]) == ("flare-counts/1", True)
    assert set(re.findall(r'"(\w+_s)"', saved.read_text())) == {"budget_s", "slot_s"}
    assert counts["sizing"]["instructions"] == counts["slot"]["after the pilots"]["p50"]
    assert counts["sizing"]["clock_hz"] == pytest.approx(counts["sizing"]["instructions"] / 2e-9)

    report(load_result(saved), as_json=False)
    text = capsys.readouterr().out
    assert re.findall(r"[\d.]+ (?:us|ms|c\.u\.)|PASS|MISS", text) == ["0.0 us", "0.1334 ms"]  # as given
    assert "MHz at 2 instructions a cycle" in text


def test_counts_compare_with_counts_and_not_with_times(saved, tmp_path):
    doubled = json.loads(saved.read_text())
    doubled["slot"]["preparation: solve"]["p50"] *= 2
    (tmp_path / "b.json").write_text(json.dumps(doubled))
    rows = json.loads(flare_bench("--compare", saved, tmp_path / "b.json", "--json"))["rows"]
    assert {row["figure"]: row["ratio"] for row in rows if row["ratio"] != 1} == {"preparation: solve p50": 2}
    assert "no board's times" in flare_bench("--compare", saved, tmp_path / "b.json")
    with pytest.raises(InputError, match="which do not compare"):
        flare_bench("--compare", RELEASES[0] / "bench" / "slot.json", saved)


@pytest.mark.parametrize(("ipc", "cause"), [(2, "only for a board that counts"), ("nan", "--ipc must be")])
def test_instructions_a_cycle_are_refused_where_they_mean_nothing(ipc, cause):
    with pytest.raises(InputError, match=cause):
        flare_bench("--ipc", ipc)


def test_a_preparation_is_counted_though_this_clock_would_find_it_late(saved):
    assert json.loads(saved.read_text())["unprepared_slots"] == 1
