"""A bench result for a terminal, in plain ASCII so that a serial console shows it too."""

from collections.abc import Iterator

import msgspec

from onboard.bench.options import samples_needed
from onboard.bench.results import (
    BaselineRow,
    BenchResult,
    Histogram,
    KernelRow,
    PeerRow,
    PluginResult,
    Quality,
    SlotResult,
    SolverRow,
    Timing,
    Verdict,
)
from onboard.core.choices import METHODS
from onboard.core.limits import CHANNEL_USE_S
from onboard.core.tables import table

EMULATED = "EMULATED: the processor is emulated, so these times say nothing about a real board."
BAR_WIDTH = 40
TIME_HEADS = ("samples", "p50 us", "c.u.", "p99 us", "c.u.", "p99.9 us", "c.u.", "worst us", "c.u.", "over")
QUALITY_HEADS = ("median", "worst", "outages", "bound: median", "worst")


def print_json(result: object) -> None:
    print(msgspec.json.format(msgspec.json.encode(result)).decode())


def print_result(result: BenchResult, as_json: bool) -> None:
    if as_json:
        print_json(result)
    else:
        print("\n\n".join(_sections(result)))


def _sections(result: BenchResult) -> Iterator[str]:
    machine, libraries = result.machine, ", ".join(map(" ".join, result.libraries.items()))
    board = f"On {result.board.name}, release {result.board.release}\n" if result.board else ""
    yield (
        f"{board}{machine}, {machine.system}, load {result.load_average:.2f}\n"
        f"Python {machine.python}, {libraries}\n"
        f"Timed on one thread: {result.real_time}"
    )
    if result.throttled:
        yield f"The firmware reported {', '.join(result.throttled)} meanwhile, so times may be too long."
    if result.solvers:
        yield from _solver_sections(result)
    if result.peers:
        yield _peer_section(result.peers)
    if result.correction_peers:
        yield _kernel_section(result.correction_peers)
    if result.slot:
        yield _slot_section(result.slot, result.plugin)
    if result.slot and result.plugin:
        yield _plugin_section(result.slot, result.plugin)
    if result.baselines:
        rows = [[name, *_time_cells(timing)] for name, timing in baseline_timings(result.baselines)]
        yield "Our beamformings, after the pilots and before, on the first slots\n" + table(
            ("", *TIME_HEADS), rows
        )
    if paced := result.paced:
        rows = [["wake-up lateness", *_time_cells(paced.lateness)], ["compute", *_time_cells(paced.compute)]]
        yield f"Paced, after sleeping to each {paced.period_s * 1e3:.0f} ms\n" + table(
            ("", *TIME_HEADS), rows
        )
    if result.board and (trip := result.board.round_trip):
        rows = [["round trip", *_time_cells(trip)]]
        yield "The network to the board, which no figure above includes\n" + table(("", *TIME_HEADS), rows)
    yield f"Times of {result.verdict.subject}\n" + _histogram(result.histogram, result.verdict.budget_s)
    yield (
        f'1 c.u. is {CHANNEL_USE_S * 1e6:g} us, and "over" counts times above the budget. '
        f"A p99 needs {samples_needed(99):,} samples and a p99.9 {samples_needed(99.9):,}."
    )
    yield f"{EMULATED}\n" * machine.emulated + verdict_line(result.verdict) + _own_share(result)


def solver_name(row: SolverRow) -> str:
    return f"{row.method} {row.precoder} {row.start}" if row.method in METHODS else row.method


def _solver_sections(result: BenchResult) -> Iterator[str]:
    names = list(map(solver_name, result.solvers))
    times = [[name, *_time_cells(row.time)] for name, row in zip(names, result.solvers, strict=True)]
    yield f"Solvers, on {result.problems}\n" + table(("", *TIME_HEADS), times)
    yield _quality_section(names, result.solvers)


def baseline_timings(baselines: list[BaselineRow]) -> list[tuple[str, Timing]]:
    """Each one's time after the pilots, and then its preparation."""
    return [
        (row.name + suffix, timing)
        for row in baselines
        for suffix, timing in (("", row.time), (", preparation", row.prepare_s))
        if timing
    ]


def _own_share(result: BenchResult) -> str:
    if not (result.plugin and result.slot):
        return ""
    inside_s, whole_s = result.slot.stages["solve"].p50_s, result.slot.time.p50_s
    share = f"{microseconds(inside_s)} of {microseconds(whole_s)} us"
    return f"\nAt the median, {share} are inside {result.plugin.id.name}."


def microseconds(time_s: float) -> str:
    return f"{time_s * 1e6:,.{int(time_s < 1e-4)}f}"


def _cu(time_s: float) -> str:
    return f"{time_s / CHANNEL_USE_S:,.{2 if time_s < 100 * CHANNEL_USE_S else 0}f}"


def _time_cells(timing: Timing) -> list[str]:
    cells = [f"{timing.samples:,}"]
    for time_s in (timing.p50_s, timing.p99_s, timing.p999_s, timing.worst_s):
        cells += ["-", "-"] if time_s is None else [microseconds(time_s), _cu(time_s)]
    return [*cells, "" if timing.overruns is None else f"{timing.overruns:,}"]


def _ratio(ratio: float | None) -> str:
    return "-" if ratio is None else f"{ratio:.4f}" if ratio < 100 else f"{ratio:.3g}"


def _quality_cells(quality: Quality) -> list[str]:
    needless = f" ({quality.needless_outages} needless)" if quality.needless_outages else ""
    over_bound = map(_ratio, (quality.median_over_bound, quality.worst_over_bound))
    return [_ratio(quality.median), _ratio(quality.worst), f"{quality.outages}{needless}", *over_bound]


def _quality_section(names: list[str], solvers: list[SolverRow]) -> str:
    rows = [
        [
            name,
            f"{row.quality.beams:,}",
            f"{row.mean_iterations:.1f}",
            str(row.most_iterations),
            *_quality_cells(row.quality),
        ]
        for name, row in zip(names, solvers, strict=True)
    ]
    heads = ("", "beams", "iterations", "most", *QUALITY_HEADS)
    title = (
        "Iterations a beam, and latency over the best plan with that precoder and over the certified bound"
    )
    return f"{title}\n{table(heads, rows)}"


def _peer_section(peers: list[PeerRow]) -> str:
    rows = [
        [
            f"{row.precoder}, {row.program} on {row.solver}",
            *(
                microseconds(time_s / row.beams)
                for time_s in (row.with_modelling_s, row.solver_s, row.native_s)
            ),
            f"{row.speedup:,.0f}x",
            *(_ratio(quality.worst) for quality in (row.quality, row.native_quality)),
            f"{row.quality.outages} / {row.native_quality.outages}",
        ]
        for row in peers
    ]
    heads = ("", "in CVXPY", "solver", "ours", "speed-up", "its worst", "our worst", "outages")
    return (
        f"Peers, in us a beam over {peers[0].beams} beams. "
        "The speed-up is the solver's own time over our whole cold call\n" + table(heads, rows)
    )


def _kernel_section(rows: list[KernelRow]) -> str:
    cells = [[r.library, microseconds(r.time_s), f"{r.speedup:,.1f}", f"{r.largest_error:.0e}"] for r in rows]
    return (
        f"The correction's precoding kernel, on {rows[0].subbands} subbands of {rows[0].users} users, "
        "in single precision\n" + table(("", "us", "over ours", "error"), cells)
    )


def slot_timings(slot: SlotResult) -> list[tuple[str, Timing]]:
    """Each row of the slot's table, with its stages set in below it."""
    rows = [("after the pilots", slot.time), *((f"  {name}", each) for name, each in slot.stages.items())]
    if slot.alone and slot.joint:
        rows += [("one satellite", slot.alone), ("joint, both added", slot.joint)]
    if slot.prepare_s:
        rows += [("preparation", slot.prepare_s), *((f"  {n}", t) for n, t in slot.prepare_stages.items())]
    return [(name, timing) for name, timing in rows if timing.worst_s]


def _plugin_section(slot: SlotResult, plugin: PluginResult) -> str:
    rows = [
        [
            name,
            *_time_cells(each.time),
            f"{service.mean_rate_bps / 1e6:,.1f}",
            f"{service.outage_fraction:.1%}",
        ]
        for name, each, service in (
            (plugin.id.name, slot, plugin.service),
            ("ours", plugin.our_slot, plugin.our_service),
        )
        if each and service
    ]
    title = "After the pilots, on the same slots. A terminal's mean rate and outage are as planned"
    return f"{title}\n{table(('', *TIME_HEADS, 'Mbit/s', 'outage'), rows)}"


def _slot_section(slot: SlotResult, plugin: PluginResult | None) -> str:
    planner = ", ".join(f"{name} {value}" for name, value in slot.planner.items())
    effort = "" if "world" in slot.planner else f"; {slot.mean_iterations:.1f} iterations a beam"
    if plugin:
        planner = f"the {plugin.id.kind} {plugin.id.name}, pipeline {slot.planner['pipeline']}"
        effort = "; the stage solve is the time inside it"
    unprepared = f"; unprepared slots: {slot.unprepared_slots:,}" if slot.prepare_s else ""
    rows = [[name, *_time_cells(timing)] for name, timing in slot_timings(slot)]
    return f"The slot, bytes to bytes, on {slot.source}\nWith {planner}{effort}{unprepared}\n" + table(
        ("", *TIME_HEADS), rows
    )


def _histogram(histogram: Histogram, budget_s: float) -> str:
    lows_s, highs_s, tallest = histogram.edges_s[:-1], histogram.edges_s[1:], max(histogram.counts)
    rows = [
        [microseconds(low_s), microseconds(high_s), f"{count:,}"]
        for low_s, high_s, count in zip(lows_s, highs_s, histogram.counts, strict=True)
    ]
    head, *lines = table(("from us", "to us", "count"), rows, text_columns=0).splitlines()
    for index, count in enumerate(histogram.counts):
        bar = "#" * -(-BAR_WIDTH * count // tallest)
        mark = " <- budget" if lows_s[index] <= budget_s < highs_s[index] else ""
        lines[index] = f"{lines[index]}  {bar}{mark}".rstrip()
    return "\n".join([head, *lines])


def verdict_line(verdict: Verdict) -> str:
    def both(time_s: float) -> str:
        return f"{microseconds(time_s)} us ({_cu(time_s)} c.u.)"

    where = "at worst" if verdict.percentile == 100 else f"at p{verdict.percentile:g}"
    outcome = "PASS" if verdict.met else "MISS"
    relation = "within" if verdict.time_s <= verdict.budget_s else "over"
    line = (
        f"{outcome}: {verdict.subject} takes {both(verdict.time_s)} {where}, "
        f"{relation} the budget of {both(verdict.budget_s)}."
    )
    if verdict.prepare_s is not None and verdict.prepare_budget_s is not None:
        relation = "within" if verdict.prepare_s <= verdict.prepare_budget_s else "over"
        line += (
            f" Preparing it takes {microseconds(verdict.prepare_s)} us, "
            f"{relation} the {microseconds(max(verdict.prepare_budget_s, 0.0))} us that are left of a slot."
        )
    if verdict.met and verdict.paced_time_s is not None and verdict.paced_time_s > verdict.budget_s:
        line += (
            f"\nWaking from sleep it takes {both(verdict.paced_time_s)} {where}, which is over the budget."
        )
    return line
