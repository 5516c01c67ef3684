"""A run's commands, uplinks and faults, as marks on its charts."""

from hil.charts.timeline import Mark
from hil.summary.statistics import RunStatistics


def run_marks(stats: RunStatistics) -> list[Mark]:
    """In the order of time."""
    slot_s, operations = stats.start.slot_s, stats.operations
    end_s, several = stats.slots * slot_s, len(stats.roster.members) > 1
    marks = [
        Mark(each.kind, each.text + f", to {each.satellite}" * several, each.slot * slot_s)
        for listed in operations.listed.values()
        for each in listed
    ]
    for each, after in operations.safe_spans():
        sets = stats.roster[each.satellite_id].in_view.stop or stats.slots
        until = min(stats.slots, sets if after is None else after)
        marks.append(Mark("command", "in safe mode", each.slot * slot_s, max(until, each.slot) * slot_s))
    marks += [
        Mark("fault", each["text"], each["start_s"], each["end_s"] or end_s)
        for each in stats.faults.figures(stats.slots)
    ]
    marks += [
        Mark("fault", each.text, each.slot * slot_s) for each in stats.handover.events if each.kind == "lost"
    ]
    return sorted(marks, key=lambda each: each.start_s)
