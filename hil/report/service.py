"""The chart of who served: a row for each satellite, or for many of them two rows that they take in turn."""

from collections.abc import Sequence

from hil.charts.colors import BLUE, PALE_BLUE, PALE_ORANGE, RED, RULE
from hil.charts.timeline import Bar, Chart
from hil.summary.statistics import RunStatistics

_MOST_ROWS = 48


def service_chart(stats: RunStatistics) -> Chart:
    slot_s, service, turns = stats.start.slot_s, stats.service, stats.succession.turns(stats.slots)
    names = [stats.roster[each].name for each, _ in turns]
    few = len(turns) <= _MOST_ROWS
    rows = (names or [""]) if few else ["", ""]

    def bar(
        slots: Sequence[int], row: float, color: str, label: str, text: str = "", height: float = 0.7
    ) -> Bar:
        return Bar(row, slots[0] * slot_s, slots[1] * slot_s, color, label, text, height)

    in_view, alone, joint = [], [], []
    for place, (satellite_id, turn) in enumerate(turns):
        row, seen = place % len(rows), stats.roster[satellite_id].in_view or turn
        if few:
            in_view.append(bar((seen.start, seen.stop), row, RULE, "in view"))
        alone.append(
            bar(
                (turn.start, min(turn.stop, seen.stop)),
                row,
                PALE_BLUE,
                "serving",
                "" if few else names[place],
            )
        )
        # The satellite that enters leads the joint slots, and the one before it is its partner.
        for first, end in service.joint.spans:
            if (both := (max(first, turn.start), min(end, turn.stop)))[0] < both[1]:
                joint += [
                    bar(both, each, BLUE, "two together") for each in (row, max(place - 1, 0) % len(rows))
                ]
    breaks = [
        bar(each, (len(rows) - 1) / 2, color, label, height=len(rows))
        for spans, color, label in (
            (service.gaps.spans, PALE_ORANGE, "gap"),
            (service.unserved_in_view.spans, RED, "unserved in view"),
        )
        for each in spans
    ]
    return Chart(rows=rows, bars=[*in_view, *alone, *joint, *breaks], empty_text="No satellite served.")
