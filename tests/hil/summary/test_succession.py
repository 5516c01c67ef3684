"""The handovers and the unserved slots of a run with many satellites."""

from itertools import pairwise

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from hil.summary.figures import summarize
from hil.summary.service import Spans
from hil.summary.text import summary_text


def handovers(story, *names):
    return [tuple(each[name] for name in names) for each in summarize(story.stats())["handovers"]]


def test_each_handover_has_its_own_figures_and_the_total_has_all(story):
    story.take(0).take(1).fly(5, 0).fly(1, 0, isl_bytes=7, isl_messages=1).joint(4, 1, mean_rate_bps=100.0)
    story.fly(1, 1, isl_bytes=2, isl_messages=1)
    story.take(2, scheme="none").fly(5, 1).fly(2, 1, in_handover=True, mean_rate_bps=40.0).fly(3, 2)
    assert handovers(story, "slot", "from", "to", "to_number", "scheme", "kind") == [
        (6, "SAT-0", "SAT-1", 1001, "joint", "planned"),
        (18, "SAT-1", "SAT-2", 1002, "none", "planned"),
    ]
    assert handovers(story, "slots", "joint_slots", "mean_rate_bps", "isl_bytes") == [
        (4, 4, 100, 9),
        (2, 0, 40, 0),
    ]
    summary = summarize(story.stats())
    assert (summary["handover"]["slots"], summary["handover"]["mean_rate_bps"]) == (6, 80)
    assert [(each["first_slot"], each["slots"]) for each in summary["satellites"]] == [
        (0, 6),
        (6, 12),
        (18, 3),
    ]
    assert (summary["availability"], summary["unserved_slots"]) == (1, 0)


def test_an_aborted_attempt_is_no_handover(story):
    story.take(0).take(1).fly(3, 0).joint(2, 1).tell(0, "alone: aborted (commanded)").joint(1, 1)
    story.tell(1, "standby: aborted (by the partner: commanded)").fly(4, 0, in_handover=True)
    assert handovers(story) == []
    story.tell(0, "offering: started (distributed)").joint(2, 1).fly(1, 1)
    assert handovers(story, "slot", "aborted_attempts", "scheme") == [(10, 1, "distributed")]


def test_a_handover_that_falters_within_its_period_keeps_its_first_slot(story):
    story.take(0).take(1).fly(3, 0).joint(2, 1).fly(2, 0, in_handover=True).joint(2, 1).fly(1, 1)
    assert handovers(story, "slot", "slots", "joint_slots") == [(3, 6, 4)]


def test_a_gap_and_a_loss_are_told_apart(story):
    story.gap(2).take(0).take(1, scheme="none").fly(3, 0).fly(1, 0, groups=0).fly(2, 0).gap(4)
    story.take(2, name="NEVER").fly(3, 1).fly(2, 1, serving="").tell(1, "it hung", "lost")
    story.take(2).fly(1, 2, serving="").fly(2, 2)
    assert handovers(story, "slot", "to", "kind", "scheme", "unserved_slots", "gap_slots") == [
        (12, "SAT-1", "planned", "none", 4, 4),
        (17, "SAT-2", "relief", "none", 3, 0),
    ]
    summary = summarize(story.stats())
    assert [summary[name] for name in ("unserved_slots", "gap_slots", "gaps", "availability")] == [
        10,
        6,
        2,
        0.5,
    ]
    assert "availability 50%; 10 slots unserved, 6 in 2 gaps" in summary_text(story.stats())


def test_a_slot_in_which_nobody_waits_is_served(story):
    assert summarize(story.take(0).fly(2, 0, groups=0, terminals=0).stats())["unserved_slots"] == 0


@settings(max_examples=40, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.lists(st.tuples(st.none() | st.integers(0, 3), st.booleans()), max_size=12))
def test_however_the_lead_moves_the_handovers_form_a_chain(story, moves):
    story.entries[1:], story.slot = [], 0
    for leader, in_handover in moves:
        story.fly(1, leader, in_handover=in_handover)
    found = handovers(story, "slot", "from", "to")
    assert all(one[2] == other[1] and one[0] < other[0] for one, other in pairwise(found))
    led = [leader for leader, _ in moves if leader is not None]
    flown = summarize(story.stats())["satellites"]
    assert [each["name"] for each in flown[1:]] == [to for _, _, to in found]
    assert [each["name"] for each in flown[-1:]] == [story.stats().roster[each].name for each in led[-1:]]


def test_a_run_with_no_satellite_says_so(story):
    text = summary_text(story.gap(50).stats())
    assert "no satellite, 50 slots (50 s)" in text
    assert "availability 0%" in text
    assert "Compute" not in text


@pytest.mark.parametrize("every", [2, 50])
def test_spans_stay_few_and_lose_no_slot(every):
    spans, slots = Spans(), [slot for slot in range(5000 * every) if slot % every == 0 or slot < 9]
    for slot in slots:
        spans.add(slot)
    assert (spans.slots, spans.longest) == (len(slots), 9)
    assert len(spans.spans) <= 2000
    assert (spans.spans[0][0], spans.spans[-1][1]) == (0, slots[-1] + 1)


def test_the_close_up_is_of_the_first_joint_period_that_held(story):
    story.take(0).take(1).fly(5, 0).gap(3).take(2).fly(5, 1).joint(2, 2).fly(300, 1).joint(4, 2).take(3)
    close_up = story.fly(300, 2).joint(4, 3).fly(5, 3).stats().close_up
    assert close_up.handover == 1
    assert close_up.serving == [(216, "entering"), (315, "both"), (319, "satellite-2")]
    assert close_up.last_shown_slot == 418
