from itertools import pairwise

import numpy as np
import pytest

from models.coverage.routes import RELEASE_SLOTS, Routes
from models.coverage.windows import Windows

SLOTS, OVERLAP = 60, 4


def every_route(spans, slot=0):
    """Each way to serve every slot that can be served, from this one on."""
    slot = next((each for each in range(slot, SLOTS) if any(each in span for span in spans)), None)
    if slot is None:
        yield []
    for window, span in enumerate(spans):
        if slot in span:
            yield from ([window, *rest] for rest in every_route(spans, span.stop))


def cost(route, spans, lengths_km, clear):
    flawed, free_slot = 0, 0
    for source, target in pairwise(route):
        together = spans[source].stop - max(spans[source].start, spans[target].start, free_slot)
        flawed += not (together >= OVERLAP and clear[source, target])
        free_slot = spans[source].stop + RELEASE_SLOTS
    return flawed, len(route), lengths_km[route[:-1], route[1:]].sum()


@pytest.mark.parametrize("count", [1, 4, 9, 12])
def test_no_route_beats_the_one_that_is_found(count):
    random = np.random.default_rng(count)
    for _ in range(60):
        starts = random.integers(-8, SLOTS - 1, count)
        stops = (starts + random.integers(1, 25, count)).clip(1, SLOTS)
        order = stops.argsort()
        windows = Windows(np.arange(count), starts.clip(0)[order], stops[order])
        spans = [windows.slots(each) for each in range(count)]
        links = random.integers(1, 2000, (count, count)), random.random((count, count)) < 0.8
        routes = Routes(windows, OVERLAP, lambda one, others, links=links: [of[one, others] for of in links])
        legs = routes.best(windows.soonest(0), 0)
        found, candidates = [leg.window for leg in legs], list(every_route(spans))
        assert found in candidates
        assert cost(found, spans, *links) == min(cost(each, spans, *links) for each in candidates)
        assert sum(not leg.whole for leg in legs[:-1]) == cost(found, spans, *links)[0]
