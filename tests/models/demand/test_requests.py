import numpy as np
import pytest

from models.demand import Library, RequestBook
from models.demand.library import zipf_library
from models.scenario import Scenario

SCENARIO = Scenario()
ONE_FILE = Library(np.array([1e9]), np.array([1.0]), ["only"])


def serve(book, rates_bps, slots):
    rates_bps, propagation_s = np.array(rates_bps, dtype=float), np.full(len(rates_bps), 0.003)
    return [each for _ in range(slots) for each in book.advance(rates_bps, propagation_s, 0.002)]


@pytest.mark.parametrize(
    ("rate_bps", "cached", "expected_s"),
    [(1e9, 1.0, 1.003), (1e9, 0.0, 2.005), (2e9, 0.5, 1.005), (4e8, 0.0, 2.503), (1e12, 1.0, 0.004)],
)
def test_a_delivery_takes_the_longer_of_radio_and_backhaul(rate_bps, cached, expected_s):
    first, second, *_ = serve(RequestBook(SCENARIO, ONE_FILE, 1, [cached]), [rate_bps], 260)
    assert [first.delivery_s, second.delivery_s] == pytest.approx([expected_s] * 2)
    assert 0 <= second.asked_s - (expected_s - 0.003) < SCENARIO.slot_s


def test_a_request_waits_through_slots_with_no_rate():
    book = RequestBook(SCENARIO, ONE_FILE, 1, [1.0])
    before = book.requests(np.array([0.003]))
    assert serve(book, [1e9], 10) + serve(book, [0], 90) == []
    (request,) = book.requests(np.zeros(1))
    assert request["remaining_bits"] == pytest.approx(1e9 * (1 - 10 * SCENARIO.slot_s))
    assert request["waited_s"] == pytest.approx(100 * SCENARIO.slot_s)
    assert before.tolist() == [(0, 1e9, 0, 0.003)]


@pytest.mark.parametrize(
    ("cached", "rate_bps", "cut_slots", "expected_s"),
    [
        (0.0, 1e9, range(20, 70), 2.005 + 50 * SCENARIO.slot_s),
        (0.0, 1e9, range(50), 2.005 + 50 * SCENARIO.slot_s),
        (1.0, 1e9, range(200), 1.003),
        (0.9, 4e8, range(20, 200), 2.503),  # all of it had come up by then
    ],
)
def test_a_feeder_outage_holds_up_only_what_is_still_on_the_ground(cached, rate_bps, cut_slots, expected_s):
    book, rates_bps, propagation_s = (
        RequestBook(SCENARIO, ONE_FILE, 1, [cached]),
        np.array([rate_bps]),
        [0.003],
    )
    first, *_ = (
        each
        for slot in range(200)
        for each in book.advance(rates_bps, propagation_s, 0.002, slot in cut_slots)
    )
    assert first.delivery_s == pytest.approx(expected_s)


def test_a_terminal_asks_for_the_same_files_however_fast_anyone_is_served():
    library = zipf_library(SCENARIO)
    runs = [
        serve(RequestBook(SCENARIO, library, 2, np.ones(200)), rates, 100)
        for rates in ([1e10, 0], [3e10, 5e10])
    ]
    slow, fast = ([each.file for each in run if each.terminal == 0] for run in runs)
    assert len(slow) > 10
    assert slow == fast[: len(slow)]


def test_requests_follow_zipf_and_are_all_accounted_for():
    library, cached = zipf_library(SCENARIO), np.arange(200) < 10
    book = RequestBook(SCENARIO, library, 40, cached)
    deliveries = serve(book, [1e12] * 40, 8000)
    weights = np.arange(1, 201) ** -0.8
    assert book.cache_hits / book.asked == pytest.approx(weights[:10].sum() / weights.sum(), abs=0.03)
    assert book.asked == len(deliveries) + 40
    unfinished = book.requests(np.zeros(40))
    partial_bits = sum(library.file_bits[each["file"]] - each["remaining_bits"] for each in unfinished)
    assert book.sent_bits == pytest.approx(sum(each.bits for each in deliveries) + partial_bits)


def first_deliveries_s(library, terminals, fills_bits=()):
    """With nothing cached, a shared backhaul, and no limit by radio."""
    book, times_s = RequestBook(SCENARIO, library, terminals, np.zeros(len(library.file_bits))), {}
    wanted, granted_bits = book.files().tolist(), 0.0
    while len(times_s) < terminals:
        granted_bits += sum(book.share_backhaul(0.002, fills_bits))
        for each in serve(book, [1e15] * terminals, 1):
            times_s.setdefault(each.terminal, each.delivery_s)
    return wanted, [times_s[each] for each in range(terminals)], granted_bits / (book.slots * SCENARIO.slot_s)


def test_requests_for_one_file_share_one_fetch():
    assert first_deliveries_s(ONE_FILE, 3)[1] == pytest.approx([2.005] * 3)


def test_distinct_files_share_the_backhaul_equally():
    wanted, times_s, _ = first_deliveries_s(Library(np.full(500, 1e9), np.full(500, 1 / 500), [""] * 500), 4)
    assert len(set(wanted)) == 4
    assert times_s == pytest.approx([8.005] * 4, abs=SCENARIO.slot_s)


@pytest.mark.parametrize(("fill_bps", "granted_bps"), [(500e6, 250e6), (100e6, 100e6)])
def test_a_fill_takes_an_equal_share_and_leaves_what_it_cannot_use(fill_bps, granted_bps):
    _, (time_s,), mean_bps = first_deliveries_s(ONE_FILE, 1, [fill_bps * SCENARIO.slot_s])
    assert mean_bps == pytest.approx(granted_bps, rel=0.01)
    assert time_s == pytest.approx(1e9 / (500e6 - granted_bps), abs=SCENARIO.slot_s)


@pytest.mark.parametrize(("before", "after", "expected_s"), [(1, 0, 1.405), (0, 1, 1.003), (0, 0, 2.005)])
def test_an_open_request_follows_the_cache_of_the_satellite_that_takes_over(before, after, expected_s):
    book = RequestBook(SCENARIO, ONE_FILE, 1, [before])
    serve(book, [1e9 * before], 30 * before)  # six tenths of it, if it is on board
    book.change_satellite([after])
    assert serve(book, [1e9], 120)[0].delivery_s == pytest.approx(expected_s, abs=1e-3)
