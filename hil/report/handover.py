"""The charts of one handover, from close up."""

from hil.charts.colors import BLUE, GREEN, ORANGE, PALE_BLUE, PALE_GREEN, PALE_ORANGE, PURPLE, RED, RULE
from hil.charts.marks import run_marks
from hil.charts.timeline import Bar, Chart, Line, Timeline
from hil.report.course import rounded
from hil.summary.statistics import RunStatistics
from models.satellite_keys import satellite_key
from onboard.protocol.handover import ROLES, STAGES

_SERVING = {"departing": PALE_ORANGE, "both": BLUE, "entering": PURPLE, "nobody": RED}
_STAGE_COLORS = {
    "joint": BLUE,
    "ready": PALE_BLUE,
    "offering": PALE_GREEN,
    "releasing": PALE_GREEN,
    "lost": RED,
}


def handover_timeline(stats: RunStatistics) -> Timeline:
    story, slot_s = stats.close_up, stats.start.slot_s
    start_s, end_s = story.serving[0][0] * slot_s, (story.last_shown_slot + 1) * slot_s

    def chart(unit: str, *lines: tuple[str, str, str]) -> Chart:
        drawn = [Line(label, color, rounded(story.series[name].means())) for name, label, color in lines]
        return Chart(unit=unit, times_s=rounded(story.series["time_s"].means(), 9), lines=drawn)

    charts = {
        "stages": _stage_chart(stats),
        "handover_rate": chart("bit/s", ("mean_rate_bps", "mean", BLUE), ("min_rate_bps", "slowest", ORANGE)),
        "traffic": chart("B", ("isl_bytes", "ISL", BLUE), ("feeder_bytes", "feeder links", GREEN)),
    }
    if stats.settings.array:
        charts["frames"] = chart("", ("frames_sent", "sent", BLUE), ("frames_lost", "lost", RED))
    else:
        charts["prediction"] = errors = chart("", ("prediction_error", "squared error over power", BLUE))
        errors.lines[0].style, errors.logarithmic, errors.empty_text = "dots", True, "No CSI was predicted."
    marks = [
        each for each in run_marks(stats) if each.start_s <= end_s and (each.end_s or each.start_s) >= start_s
    ]
    return Timeline(start_s=start_s, end_s=end_s, charts=charts, marks=marks)


def _stage_chart(stats: RunStatistics) -> Chart:
    story, slot_s = stats.close_up, stats.start.slot_s
    first, last = story.serving[0][0], story.last_shown_slot + 1
    shown = None if story.handover is None else stats.succession.handovers[story.handover :]
    ids = (shown[0].source, shown[0].target) if shown else (0, 1)
    roles = dict(zip(map(satellite_key, ids), ROLES, strict=True))
    rows: dict[str, list[tuple[int, str]]] = {
        "on the air": [(slot, roles.get(key, key or "nobody")) for slot, key in story.serving]
    }
    for role, stage in zip(ROLES, ("alone", "standby"), strict=True):
        rows[role] = [(0, stage)]
        for event in story.events:
            name = event.text.partition(":")[0] if event.kind == "handover" else event.kind
            if roles.get(event.node) == role and name in (*STAGES, "lost", "rejoined"):
                rows[role].append((event.slot, stage if name == "rejoined" else name))
    bars = []
    for place, (row, changes) in enumerate(rows.items()):
        ends = [slot for slot, _ in changes[1:]] + [last]
        for (begins, name), end in zip(changes, ends, strict=True):
            begins, end = max(begins, first), min(end, last)
            color = _SERVING.get(name, GREEN) if row == "on the air" else _STAGE_COLORS.get(name, RULE)
            if end > begins:
                bars.append(Bar(place, begins * slot_s, end * slot_s, color, "", name))
    return Chart(rows=list(rows), bars=bars)
