"""The charts of a whole run, against its time."""

from hil.charts.colors import BLUE, GREEN, MUTED, ORANGE, PALE_BLUE, RED
from hil.charts.marks import run_marks
from hil.charts.timeline import Chart, Line, Timeline, budget_limits
from hil.report.service import service_chart
from hil.summary.statistics import RunStatistics

_MOST_ELEVATIONS = 8  # more passes than these would hide the rates


def run_timeline(stats: RunStatistics) -> Timeline:
    start, series = stats.start, stats.series
    times_s = rounded(series["time_s"].means(), 9)

    def mean(name: str, label: str, color: str) -> Line:
        return Line(label, color, rounded(series[name].means()), "dots" if stats.slots < 2 else "solid")

    rates = [mean("mean_rate_bps", "mean", BLUE), mean("min_rate_bps", "slowest", ORANGE)]
    if len(stats.succession.handovers) <= _MOST_ELEVATIONS:
        rates.append(Line("elevation", MUTED, rounded(series["elevation_deg"].means()), "dashed", True))
    outages = [mean("outage", "terminals in outage", ORANGE)]
    if stats.misses:
        outages.append(mean("deadline_miss", "slots missed", RED))
    times = [
        Line("worst", PALE_BLUE, rounded(series["compute_s"].greatest())),
        mean("compute_s", "mean", BLUE),
    ]
    if stats.prepare_s.count:
        times.append(mean("prepare_s", "preparation", GREEN))
    budgets = budget_limits(start.budget_s, start.slot_s)
    charts = {
        "rate": Chart(unit="bit/s", times_s=times_s, lines=rates),
        "outage": Chart(unit="%", times_s=times_s, lines=outages),
        "compute": Chart(unit="s", times_s=times_s, lines=times, limits=budgets, logarithmic=True),
    }
    if start.duration_s or stats.succession.handovers or stats.service.unserved.slots:
        charts["service"] = service_chart(stats)
    return Timeline(start_s=0, end_s=stats.slots * start.slot_s, charts=charts, marks=run_marks(stats))


def rounded(values: list[float], digits: int = 4) -> list[float]:
    """To no more digits than a chart shows, which keeps the page small."""
    return [float(f"{each:.{digits}g}") for each in values]
