import numpy as np
import pytest

from onboard import InputError
from onboard.bench.options import Options
from onboard.bench.paced import Paced
from onboard.bench.quality import best_of, quality_of
from onboard.bench.results import histogram_of, summarise
from onboard.solver.packing import BEAM_RESULT


def results(*beams):
    rows = np.zeros(len(beams), BEAM_RESULT)
    rows["radio_latency_s"], rows["outage"] = zip(*beams, strict=True)
    return rows


@pytest.mark.parametrize(
    ("samples", "p99", "p999"), [(499, None, None), (500, 496, None), (4999, 4950, None), (5000, 4951, 4996)]
)
def test_a_percentile_is_given_only_where_the_samples_support_it(samples, p99, p999):
    timing = summarise(list(range(1, samples + 1)), budget_s=samples - 3)
    assert (timing.p99_s, timing.p999_s, timing.worst_s, timing.overruns) == (p99, p999, samples, 3)


@pytest.mark.parametrize("times_s", [[1e-4], [1e-4] * 9, [1e-5, 2e-5, 3.0]])
def test_the_histogram_holds_every_sample(times_s):
    assert sum(histogram_of(times_s).counts) == len(times_s)


def test_a_quick_plan_that_misses_a_floor_is_not_the_best():
    quick, sound = results((1, True), (2, False), (np.inf, True)), results((3, False), (4, False))
    best = best_of([quick, sound])
    assert best["radio_latency_s"].tolist() == [3, 2, np.inf]
    assert (quality_of(quick, best).needless_outages, quality_of(quick, best).worst) == (1, 1)
    assert quality_of(sound, best).worst == 2


class Clock:
    """Stands in for the `time` module. Each sleep ends 0.1 ms late."""

    now_s = 0.0

    def monotonic(self):
        return self.now_s

    perf_counter = monotonic

    def sleep(self, duration_s):
        self.now_s += duration_s + 1e-4

    def work(self, duration_s):
        self.now_s += duration_s


@pytest.fixture
def clock(monkeypatch):
    clock = Clock()
    for module in ("onboard.bench.paced", "onboard.core.realtime"):
        monkeypatch.setattr(f"{module}.time", clock)
    return clock


def test_pacing_keeps_compute_apart_from_lateness(clock):
    paced = Paced(period_s=0.02)
    paced.run(lambda _: clock.work(0.03), slots=3)
    assert paced.lateness_s == pytest.approx([1e-4] * 3)
    assert paced.compute_s == pytest.approx([0.03] * 3)
    assert clock.now_s == pytest.approx(0.1301)  # each overran, so they began at 20, 60 and 100 ms


def test_each_paced_slot_follows_a_preparation_whose_overrun_is_lateness(clock):
    calls, paced = [], Paced(period_s=0.02, usual_prepare_s=1e-4)
    paced.run(calls.append, 2, lambda: calls.append(clock.work(0.005)))
    assert calls == [None, 0, None, 1]
    # The preparation is due 1.8 ms before its slot, begins 0.1 ms late, and takes 5 ms.
    assert paced.lateness_s == pytest.approx([0.0033] * 2)
    assert paced.compute_s == [0, 0]


def test_the_budget_may_be_given_in_either_unit():
    budgets_s = [options.budget_s(8) for options in (Options(), Options(budget_cu=2), Options(budget_us=100))]
    assert budgets_s == pytest.approx([533.6e-6, 133.4e-6, 100e-6])


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"budget_us": float("nan")}, "--budget-us"),
        ({"budget_cu": 0}, "--budget-cu"),
        ({"budget_cu": 1, "budget_us": 1}, "once"),
        ({"percentile": 95}, "--percentile"),
        ({"paced_slots": -1}, "--paced-slots"),
        ({"seed": -1}, "--seed"),
    ],
)
def test_a_bad_option_is_named(given, cause):
    with pytest.raises(InputError, match=cause):
        Options(**given)
