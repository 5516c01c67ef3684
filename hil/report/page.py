"""Writes summary.json and report.html."""

from collections.abc import Callable
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any

import msgspec

from hil.charts.pages import Scripts, embedded_json, templates
from hil.charts.plot import Plot
from hil.recording.folder import REPORT, SUMMARY
from hil.recording.roster import Member
from hil.recording.thinning import thinning_text
from hil.report import distributions, link
from hil.report.course import run_timeline
from hil.report.handover import handover_timeline
from hil.report.map import pass_map
from hil.report.sinr_map import sinr_map
from hil.summary import units
from hil.summary.faults import recovery_text
from hil.summary.figures import summarize
from hil.summary.link import limit_text
from hil.summary.period import PREDICTORS
from hil.summary.statistics import RunStatistics
from hil.summary.text import handover_manner, processors, service_text
from models.satellite_keys import satellite_key
from models.times import iso_time
from models.wording import counted
from onboard.core.console import note
from onboard.core.errors import FlareError, InputError
from onboard.core.files import write_atomically
from onboard.protocol.records import IDLE

FORMAT = "flare-report/1"

_MAX_TABLE_ROWS = 200
_FIGURES: dict[str, Callable[[RunStatistics], Plot]] = {
    "map": pass_map,
    "compute_histogram": distributions.compute_histogram,
    "delivery": distributions.delivery_chart,
    "cache": distributions.cache_chart,
}


def write_results(stats: RunStatistics, folder: Path) -> Path:
    """Returns the report's path. Results of this run that tell more than these are left as they are."""
    summary = summarize(stats)
    with suppress(OSError):  # writing will name the cause
        folder.mkdir(parents=True, exist_ok=True)
    if kept := _fuller_summary(folder / SUMMARY, summary):
        note(
            f"warning: the recording ends early, after {counted(stats.slots, 'slot')}, so {folder / SUMMARY} "
            f"and its report, which cover {kept['slots']:,}, are kept; --out DIR reports on what is left"
        )
    try:
        if not kept:
            write_atomically(folder / SUMMARY, msgspec.json.format(msgspec.json.encode(summary)) + b"\n")
        if not (kept and (folder / REPORT).exists()):
            write_atomically(folder / REPORT, _render(stats, summary).encode())
    except InputError as error:
        raise FlareError(f"{error}; `flare report RUN --out DIR` writes the report elsewhere") from None
    return folder / REPORT


def _fuller_summary(path: Path, new: dict[str, Any]) -> dict[str, Any] | None:
    """The one at `path`, if it is of the same run and has more slots, or the end that the new one lacks."""
    try:
        old = msgspec.json.decode(path.read_bytes())
        same_run = all(old[name] == new[name] for name in ("start", "seed", "satellite", "terminals"))
        extents = [(each["slots"], each["outcome"] != "cut short") for each in (old, new)]
        return old if same_run and new["outcome"] == "cut short" and extents[0] > extents[1] else None
    except (OSError, ValueError, msgspec.DecodeError, KeyError, TypeError):
        return None


def _render(stats: RunStatistics, summary: dict[str, Any]) -> str:
    pages = templates("hil.report")
    pages.filters.update(
        duration=units.duration,
        long_duration=units.long_duration,
        availability=units.availability,
        clock=units.clock,
        counted=counted,
        limit=limit_text,
        manner=handover_manner,
        rate=units.rate,
        channel_uses=units.channel_uses,
        percent=units.percent,
        recovery=recovery_text,
        commas="{:,}".format,
    )
    plots = {name: draw(stats).as_plain_data() for name, draw in _figures(stats).items()}
    timelines = {"run": run_timeline(stats)}
    if stats.close_up.has_charts:
        timelines["handover"] = handover_timeline(stats)
    return pages.get_template("report.html.jinja").render(
        format=FORMAT,
        run=stats.start,
        began=iso_time(stats.start.start).replace("T", " ").removesuffix("Z"),
        processors=processors(stats),
        payloads=_payloads(stats),
        service_text=service_text(summary),
        thinning_text=thinning_text(stats.start),
        handovers=summary["handovers"][:_MAX_TABLE_ROWS],
        shown_handover=stats.close_up.handover,
        tracks_left_out=any(stats.roster[each].track is None for each, _ in stats.succession.turns(0)),
        settings=stats.settings,
        physical=stats.settings.array is not None,
        view=stats.link.view,
        budget_rows=link.budget_rows(stats.link.view) if stats.link.view else [],
        summary=summary,
        charts={name for each in timelines.values() for name in each.charts},
        drawn=embedded_json({"timelines": timelines, "plots": plots}),
        scripts=Scripts(Path(__file__).with_name("report.js")),
        operations=sorted(chain(*stats.operations.listed.values()), key=lambda each: each.slot),
        safe_spans=stats.operations.safe_spans(),
        faults=summary["faults"][:_MAX_TABLE_ROWS],
        events=stats.handover.described_events(),
        predictors=PREDICTORS,
        interval_s=stats.series["time_s"].slots_per_interval * stats.start.slot_s,
        beams=_beam_rows(stats, summary)[:_MAX_TABLE_ROWS],
        terminals=_terminal_rows(stats)[:_MAX_TABLE_ROWS],
    )


def _figures(stats: RunStatistics) -> dict[str, Callable[[RunStatistics], Plot]]:
    """Those that this run has something to show in."""
    drawn, physical = _FIGURES.copy(), stats.settings.array is not None
    if stats.link.slots:
        drawn |= {"sinr": link.sinr_chart, "interference": link.interference_chart}
    if stats.link.slots and physical:
        drawn["modcod"] = link.modcod_chart
    if stats.link.view and physical:
        drawn["sinr_map"] = sinr_map
    return drawn


def _payloads(stats: RunStatistics) -> dict[str, Member]:
    """One satellite of each, by what the page calls that payload."""
    named: dict[str, Member] = {}
    for satellite_id, each in stats.roster.members.items():
        if not stats.start.duration_s:
            named[f"{satellite_key(satellite_id)} satellite"] = each
        elif each.payload is not None:
            named[f"payload {each.payload}"] = each
    return named


def _service(stats: RunStatistics, terminals: list[int]) -> dict[str, Any]:
    files = sum(stats.terminal_files[each] for each in terminals)
    return {
        "files": files,
        "gigabits": sum(stats.terminal_bits[each] for each in terminals) / 1e9,
        "mean_delivery_s": sum(stats.terminal_wait_s[each] for each in terminals) / files if files else None,
    }


def _beam_rows(stats: RunStatistics, summary: dict[str, Any]) -> list[dict[str, Any]]:
    members: list[list[int]] = [[] for _ in summary["beams"]]
    for terminal, beam in enumerate(stats.beams.user_beam):
        if beam != IDLE:
            members[beam].append(terminal)
    return [beam | _service(stats, each) for beam, each in zip(summary["beams"], members, strict=True)]


def _terminal_rows(stats: RunStatistics) -> list[dict[str, Any]]:
    """The worst served first."""
    rows = [
        {"terminal": terminal, "beam": "none" if beam == IDLE else beam + 1, **_service(stats, [index])}
        for index, (terminal, beam) in enumerate(
            zip(stats.start.terminals, stats.beams.user_beam, strict=True)
        )
    ]
    return sorted(rows, key=lambda row: row["gigabits"])
