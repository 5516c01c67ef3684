import pytest

from onboard.runtime.idle_window import IdleWindow, preparation_lead_s


def after_slots(period_s, prepare_s, late_s=(0.0,) * 12):
    slack = IdleWindow()
    for slot, lateness_s in enumerate(late_s):
        slack.slot_ended(slot * period_s + lateness_s + 1e-4, 1e-4, prepare_s)
    return slack


def test_a_preparation_comes_just_before_the_next_slot_even_if_the_last_was_late():
    slack = after_slots(0.02, 5e-4, [0.0] * 11 + [0.006])
    assert slack.preparation_s == pytest.approx(12 * 0.02 - preparation_lead_s(5e-4))


@pytest.mark.parametrize(("period_s", "prepare_s"), [(0.001, 1e-4), (0.02, 0.007), (1.0, 1e-4)])
def test_it_comes_at_once_without_room_to_wait_or_without_a_pace(period_s, prepare_s):
    slack = after_slots(period_s, prepare_s)
    assert slack.preparation_s == slack.last_slot_s


def test_other_work_keeps_clear_of_the_next_slot():
    slack = IdleWindow()
    assert slack.first_free_s(5.0) == 5.0
    slack.slot_ended(1 - 1 / 64, 1e-4, 0.0)
    slack.slot_ended(1.0, 1e-4, 0.0)
    assert [slack.first_free_s(each) for each in (1.001, 1.015, 1.1)] == [1.001, 1 + 1.5 / 64, 1.1]
