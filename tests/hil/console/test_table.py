import math
import tracemalloc

import pytest

from hil.console.table import MOST_ROWS, Table

TYPES = {"rate": float, "min_rate": float, "compute_max_s": float, "misses": int, "stage": str}


def sample(step):
    odd = step == 1001
    return {
        "rate": step,
        "min_rate": 0 if odd else 5,
        "compute_max_s": 9 * odd,
        "misses": odd,
        "stage": f"s{step % 2}",
    }


def test_a_rolling_table_keeps_the_latest_rows_in_memory_that_does_not_grow():
    table = Table(TYPES, rolling=True)
    tracemalloc.start()
    for step in range(3 * MOST_ROWS):
        table.add(step, sample(step))
    grown_bytes = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    times_s, (rates,) = table.since(0, ["rate"])
    assert grown_bytes < 20_000
    assert times_s == rates == list(range(3 * MOST_ROWS))[-len(rates) :]
    assert 0.9 * MOST_ROWS < len(rates) < MOST_ROWS
    assert (table.at(0), table.at(10_000.5)["rate"], table.at(None)["stage"]) == ({}, 10_000, "s1")


def test_a_whole_table_keeps_its_span_and_its_extremes():
    table = Table(TYPES, rolling=False)
    for step in range(5 * MOST_ROWS):
        table.add(step, sample(step))
    times_s, (rates, least, longest, misses) = table.since(0, list(TYPES)[:4])
    assert table.span_s == (0, 5 * MOST_ROWS - 1)
    assert MOST_ROWS // 2 <= len(times_s) < MOST_ROWS
    assert rates == pytest.approx(times_s, abs=table.row_s)
    assert (min(least), max(longest), max(misses)) == (0, 9, 1)


def test_what_is_missing_or_of_another_type_is_a_gap():
    table = Table(TYPES, rolling=True)
    table.add(2, {"rate": "fast"})
    table.add(1, {})
    times_s, (rates, stages) = table.since(0, ["rate", "stage"])
    assert (times_s, stages, all(map(math.isnan, rates))) == ([2, 2], [None, None], True)
