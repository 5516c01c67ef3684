"""A satellite that starts with an empty cache, as its payload is told and as its requests are scored."""

import pytest

from onboard.protocol.control import Configure
from tests.hil.engine.chains import THREE, assert_no_request_is_lost, chain

SLOT_S = 0.02001


def held_bits(flown, satellite_id=1):
    fill = flown.flight._caches._filling[satellite_id].fill
    return float(fill.cached_fraction() @ flown.contact_plan.world.library.file_bits)


def test_the_feeder_link_fills_a_cache_at_its_rate_while_it_is_in_view_and_not_cut(rig):
    cut = f"feeder_outages={14 * SLOT_S}-{17 * SLOT_S}"
    flown = rig("fill=feeder", "backhaul_bps=1e9", cut, change=chain(range(30), range(10, 50)))
    assert held_bits(flown.fly(10)) == 0
    assert held_bits(flown.fly(20)) == pytest.approx(7 * SLOT_S * 1e9)


def test_the_isl_fills_a_cache_while_it_is_up_and_the_feeder_link_does_the_rest(rig):
    settings = ["fill=isl", "isl_bps=1e9", "backhaul_bps=1e8", f"isl_outages={4 * SLOT_S}-{9 * SLOT_S}"]
    flown = rig(*settings, change=chain(range(30), range(10, 50)))
    assert held_bits(flown.fly(30)) == pytest.approx(25 * SLOT_S * 1e9)
    assert held_bits(flown.fly(40)) == pytest.approx(25 * SLOT_S * 1e9 + 10 * SLOT_S * 1e8)


def test_the_isl_gives_no_more_than_the_predecessor_holds(rig):
    flown = rig("fill=isl", "isl_bps=1e12", "backhaul_bps=1e8", "isl_outages=0-0.7", change=THREE).fly(50)
    assert [held_bits(flown, 1), held_bits(flown, 2)] == pytest.approx([20 * SLOT_S * 1e8, 19 * SLOT_S * 1e8])


def test_a_payload_is_told_when_its_cache_is_full(rig):
    flown = rig("fill=isl", "isl_bps=3e10", change=THREE).fly(30)
    first, *_, last = (each.cache for each in flown.entries(Configure, "entering"))
    assert not any(first.cached_fraction)
    assert last == flown.design.cache == flown.nodes["entering"].service.in_effect.cache


def test_open_requests_are_held_to_the_cache_of_the_satellite_that_takes_over(rig):
    def sent_bits(fill):
        flown = rig("scheme=none", "backhaul_bps=1e3", f"fill={fill}").fly(30)
        before = flown.flight.book.sent_bits
        assert_no_request_is_lost(flown.fly())
        return before, flown.flight.book.sent_bits - before

    (before, after), (before_empty, after_empty) = sent_bits("preloaded"), sent_bits("feeder")
    assert before_empty == before
    assert 0 < after_empty < 14 * 36 * SLOT_S * 1e3 < after / 1000


def test_a_feeder_fill_takes_its_share_of_a_shared_backhaul(rig):
    def filled_bits(cache_fraction):
        settings = [
            "fill=feeder",
            "backhaul_bps=1e6",
            "backhaul_shared=true",
            f"cache.fraction={cache_fraction}",
        ]
        return held_bits(rig(*settings).fly(10))

    assert filled_bits(1) == pytest.approx(10 * SLOT_S * 1e6)  # no request needs it
    assert 10 * SLOT_S * 1e6 / 15 < filled_bits(0.02) < 10 * SLOT_S * 1e6 / 2
