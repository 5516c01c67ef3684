"""A run's figures in words."""

from collections import Counter
from typing import Any

from hil.summary.faults import recovery_text
from hil.summary.figures import summarize
from hil.summary.link import limit_text
from hil.summary.period import PREDICTORS
from hil.summary.statistics import RunStatistics
from hil.summary.units import availability, channel_uses, duration, long_duration, percent, rate
from models.wording import counted
from onboard.core.emulation import CAUTION
from onboard.core.text import printable

_MOST_LOSSES, _MOST_LISTED = 3, 10


def summary_text(stats: RunStatistics) -> str:
    start, figures = stats.start, summarize(stats)
    compute = figures["compute_s"]
    lines = {
        "Flown": f"{_flown(stats)}, {stats.end.outcome}",
        "Service": service_text(figures),
        "Compute": f"{_spread(compute)} a slot, on {processors(stats)}",
        "Prepare": f"{_spread(figures['prepare_s'])} ahead of the pilots; "
        f"unprepared slots: {stats.unprepared_slots:,}",
        "Budget": f"p99 is {channel_uses(compute['p99'])} against {channel_uses(start.budget_s)}; "
        f"plans over it: {stats.over_budget:,}; deadline misses: {figures['deadline_misses']:,}",
        "Rate": f"{rate(figures['mean_rate_bps'])} a terminal, outage {percent(figures['outage_fraction'])}",
        "Limit": limit_text(figures["link"]) if figures["link"] else "",
        "Files": f"{stats.delivery_s.count:,} delivered, mean time {duration(stats.delivery_s.mean)}; "
        f"{figures['requests_unfinished']:,} unfinished; cache hits {percent(figures['cache_hit_fraction'])}",
    }
    if not lines["Limit"]:
        del lines["Limit"]
    if start.duration_s is None and not figures["unserved_slots"]:
        del lines["Service"]
    if start.duration_s and not compute["max"]:
        del lines["Compute"], lines["Budget"]
    elif figures["rig_misses"] or stats.misses["fault"]:
        causes = {"rig": "the rig's own lateness", "fault": "injected faults"}
        lines["Budget"] += "".join(
            f" ({n:,} from {text})" for cause, text in causes.items() if (n := stats.misses[cause])
        )
    if not (stats.prepare_s.count or stats.unprepared_slots):
        del lines["Prepare"]
    if start.plugin:
        lines[start.plugin.kind.capitalize()] = printable(start.plugin.name)
    if any(each.board for each in stats.roster.members.values()):
        lines["Network"] = f"{_spread(figures['link_s'])} a slot on the bench's links, not charged"
    if any(each.machine.emulated for each in stats.roster.members.values()):
        lines["EMULATED"] = CAUTION
    if any(each.machine.counting for each in stats.roster.members.values()):
        lines = {name: text for name, text in lines.items() if name not in ("Prepare", "Budget")}
        lines["Compute"] = f"on {processors(stats)}: a count is no time, so see flare bench --board for it"
    if figures["uncovered"]:
        lines["Rate"] += f"; {len(figures['uncovered']):,} of {figures['terminals']:,} terminals have no beam"
    if stats.frames_sent:
        lines["Rate"] += f", frames lost {percent(figures['frames_lost_fraction'])}"
    if stats.beam_reviews:
        lines["Beams"] = (
            f"{counted(stats.beam_reviews, 'redesign')} as demand moved, {stats.beam_uplinks:,} uplinked"
        )
    if start.real_time:
        lines["Wake-up"] = f"{_spread(figures['lateness_s'])} late"
    if handovers := _handovers(stats, figures):
        lines["Handover"] = handovers
    if stats.handover.model_verdict:
        lines["CSI"] = stats.handover.model_verdict
    if losses := [each for each in figures["losses"] if each["kind"] == "lost"]:
        lines["Lost"] = "; ".join(
            f"{each['text']}, in slot {each['slot']:,}" for each in losses[:_MOST_LOSSES]
        )
        if (more := stats.handover.event_counts["lost"] - _MOST_LOSSES) > 0:
            lines["Lost"] += f"; and {more:,} more"
    if figures["thinned"]:
        lines["Thinned"] = f"the recording has the satellites' messages in one slot of {start.record_every:,}"
    if figures["settings_changed"]:
        lines["Settings"] = "changed in flight, so these figures span several"
    commands, uplinks = (
        [_operation_text(stats, each) for each in figures[kind]] for kind in ("commands", "uplinks")
    )
    lists = [
        *_listed("Command", commands, stats.operations.counts["command"]),
        *_listed("Uplink", uplinks, stats.operations.counts["uplink"]),
        *_listed("Fault", [f"{each['text']}: {recovery_text(each)}" for each in figures["faults"]]),
    ]
    return "\n".join(f"{name:<9}{text}" for name, text in [*lines.items(), *lists])


def _listed(name: str, texts: list[str], count: int = 0) -> list[tuple[str, str]]:
    more = max(count, len(texts)) - _MOST_LISTED
    return [(name, each) for each in texts[:_MOST_LISTED]] + [
        ("", f"and {more:,} more: see summary.json")
    ] * (more > 0)


def _operation_text(stats: RunStatistics, operation: dict[str, Any]) -> str:
    whose = f", to {printable(operation['satellite'])}" if len(stats.roster.members) > 1 else ""
    return f"{operation['text']} at {operation['time_s']:.2f} s (slot {operation['slot']:,}){whose}"


def service_text(figures: dict[str, Any]) -> str:
    unserved, in_gaps, slot_s = figures["unserved_slots"], figures["gap_slots"], figures["slot_s"]
    text = f"availability {availability(figures['availability'])}"
    if not unserved:
        return f"{text}, no slot unserved"
    where = f"{in_gaps:,} in {counted(figures['gaps'], 'gap')} with no satellite in view"
    return (
        f"{text}; {counted(unserved, 'slot')} unserved, {where if in_gaps else 'with a satellite in view'}; "
        f"longest break {long_duration(figures['longest_unserved_slots'] * slot_s)}"
    )


def handover_manner(handover: dict[str, Any]) -> str:
    if handover["kind"] == "relief":
        return "after a loss"
    if handover["gap_slots"]:
        return "after a gap"
    return "by a hard switch" if handover["scheme"] == "none" else str(handover["scheme"])


def _satellites(stats: RunStatistics) -> str:
    """Those that served, or in a single pass those that were to."""
    turns = stats.succession.turns(stats.slots)
    ids = [each for each, _ in turns] if stats.start.duration_s or len(turns) > 2 else stats.roster.members
    names = [printable(stats.roster[each].name) for each in ids]
    if len(names) > 2:
        return f"{len(names):,} satellites, {names[0]} to {names[-1]}"
    return " and ".join(names) or "no satellite"


def processors(stats: RunStatistics) -> str:
    """Each is named once, in order."""
    named = [
        f"board {each.board}, {each.machine}" if each.board else str(each.machine)
        for each in stats.roster.members.values()
    ]
    return (", and on " if stats.start.duration_s else ", and then on ").join(dict.fromkeys(named))


def _flown(stats: RunStatistics) -> str:
    start = stats.start
    if start.duration_s:
        extent = long_duration(stats.slots * start.slot_s)
        extent += f" of {long_duration(start.slots * start.slot_s)}" if stats.slots < start.slots else ""
    elif start.entering:
        extent = f"the first sets after {start.pass_slots:,}"
    elif stats.slots < start.pass_slots:
        extent = f"of {start.pass_slots:,} in the pass"
    else:
        extent = "to the end of the pass"
    return f"{_satellites(stats)}, {counted(stats.slots, 'slot')} ({extent})"


def _handovers(stats: RunStatistics, figures: dict[str, Any]) -> str:
    total, made = figures["handover"], figures["handovers"]
    parts = [total["scheme"]] if total["slots"] else []
    if made and (stats.start.duration_s or len(made) > 1):
        kinds = Counter(map(handover_manner, made))
        counts = ", ".join(f"{count:,} {kind}" for kind, count in kinds.most_common())
        parts = [f"{len(made):,} ({counts})"]
    if total["slots"]:
        told = "reports" if stats.settings.array else "CSI"
        parts.append(
            f"{counted(total['slots'], 'slot')} ({total['joint_slots']:,} with both) at "
            f"{rate(total['mean_rate_bps'])}; {told} to plan {duration(total['wait_s']['p50'])}"
        )
        if total["predictor"]:
            parts[-1] += f"; {PREDICTORS[total['predictor']]}, error {total['prediction_error']:.2g}"
    return ", ".join(parts)


def _spread(times_s: dict[str, float | None]) -> str:
    return ", ".join(f"{name} {duration(times_s[name])}" for name in ("p50", "p99", "max"))
