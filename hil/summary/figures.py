"""summary.json, and the same figures in words."""

from typing import Any

import msgspec

from ground.beams import describe_beams
from hil.recording.entries import RunStart
from hil.summary.faults import recovery_text
from hil.summary.handover import PREDICTORS
from hil.summary.statistics import RunStatistics
from hil.summary.units import channel_uses, duration, percent, rate
from models.wording import counted, printable
from onboard.protocol.records import IDLE

FORMAT = "flare-summary/1"


def summarize(stats: RunStatistics) -> dict[str, Any]:
    """A figure that nothing was measured for is None."""
    start, ledger = stats.start, stats.ledger
    ids = [terminal.id for terminal in start.terminals]
    return {
        "format": FORMAT,
        "version": start.version,
        "outcome": stats.end.outcome,
        "reason": stats.end.reason or None,
        "satellite": {"name": start.satellite, "number": start.satellite_number},
        "start": msgspec.to_builtins(start.start),
        "seed": start.seed,
        "timing": start.timing,
        "precoder": stats.settings.precoder,
        "slots": stats.slots,
        "pass_slots": start.pass_slots,
        "slot_s": start.slot_s,
        "wall_s": stats.end.wall_s,
        "terminals": len(ids),
        "uncovered": [id for id, beam in zip(ids, stats.beams.user_beam, strict=True) if beam == IDLE],
        "mean_rate_bps": _ratio(stats.rate_sum_bps, stats.terminal_slots),
        "mean_least_rate_bps": _ratio(stats.least_rate_sum_bps, stats.busy_slots),
        "outage_fraction": _ratio(stats.outage_slots, stats.terminal_slots),
        "mean_efficiency": _ratio(stats.efficiency_sum, stats.slots),
        "files_delivered": stats.delivery_s.count,
        "mean_delivery_s": stats.delivery_s.mean,
        "delivery_s": stats.delivery_s.spread(),
        "requests": ledger.asked,
        "requests_unfinished": ledger.asked - stats.delivery_s.count,
        "longest_unfinished_wait_s": ledger.longest_wait_s,
        "cache_hit_fraction": _ratio(ledger.cache_hits, ledger.asked),
        "cached_bits_fraction": _ratio(ledger.cached_bits, ledger.asked_bits),
        "deadline_misses": stats.misses.total(),
        "rig_misses": stats.misses["rig"],
        "budget_s": start.budget_s,
        "plans_over_budget": stats.over_budget,
        "compute_s": stats.compute_s.spread(),
        "prepare_s": stats.prepare_s.spread(),
        "unprepared_slots": stats.unprepared_slots,
        "link_s": stats.link_s.spread(),
        "lateness_s": stats.lateness_s.spread() if start.real_time else None,
        "real_time": msgspec.to_builtins(start.real_time),
        "machine": msgspec.to_builtins(start.machine),
        "boards": start.boards,
        "plugin": msgspec.to_builtins(start.plugin),
        "faults": stats.faults.figures(stats.slots),
        "handover": stats.handover.figures(),
        "losses": [msgspec.to_builtins(each) for each in stats.handover.events if each.kind != "handover"],
        "events_left_out": stats.handover.events_left_out,
        "beams": describe_beams(stats.beams, ids),
        "beam_reviews": stats.beam_reviews,
        "beam_uplinks": stats.beam_uplinks,
        "redesigns": [{"slot": each.slot, "estimated_gain": each.gain} for each in stats.redesigns],
        "notes": start.notes,
    }


def summary_text(stats: RunStatistics) -> str:
    start, figures = stats.start, summarize(stats)
    compute, slots = figures["compute_s"], counted(stats.slots, "slot")
    names = " and ".join(printable(each.satellite) for each in (start, start.entering) if each)
    extent = (
        f"of {start.pass_slots:,} in the pass" if stats.slots < start.pass_slots else "to the end of the pass"
    )
    extent = f"the first sets after {start.pass_slots:,}" if start.entering else extent
    lines = {
        "Flown": f"{names}, {slots} ({extent}), {stats.end.outcome}",
        "Compute": f"{_spread(compute)} a slot, on {processors(start)}",
        "Prepare": f"{_spread(figures['prepare_s'])} ahead of the pilots; "
        f"unprepared slots: {stats.unprepared_slots:,}",
        "Budget": f"p99 is {channel_uses(compute['p99'])} against {channel_uses(start.budget_s)}; "
        f"plans over it: {stats.over_budget:,}; deadline misses: {figures['deadline_misses']:,}",
        "Rate": f"{rate(figures['mean_rate_bps'])} a terminal, outage {percent(figures['outage_fraction'])}",
        "Files": f"{stats.delivery_s.count:,} delivered, mean time {duration(stats.delivery_s.mean)}; "
        f"{figures['requests_unfinished']:,} unfinished; cache hits {percent(figures['cache_hit_fraction'])}",
    }
    if not (stats.prepare_s.count or stats.unprepared_slots):
        del lines["Prepare"]
    if figures["rig_misses"]:
        lines["Budget"] += f" ({figures['rig_misses']:,} from the rig's own lateness)"
    if stats.misses["fault"]:
        lines["Budget"] += f" ({stats.misses['fault']:,} from injected faults)"
    if start.plugin:
        lines[start.plugin.kind.capitalize()] = printable(start.plugin.name)
    if start.boards:
        lines["Network"] = f"{_spread(figures['link_s'])} a slot on the bench's links, not charged"
    if any(each.machine.emulated for each in (start, start.entering) if each):
        lines["EMULATED"] = "an emulated processor's times say nothing of a real one's"
    if figures["uncovered"]:
        lines["Rate"] += f"; {len(figures['uncovered']):,} of {figures['terminals']:,} terminals have no beam"
    if stats.beam_reviews:
        lines["Beams"] = (
            f"{counted(stats.beam_reviews, 'redesign')} as demand moved, {stats.beam_uplinks:,} uplinked"
        )
    if start.real_time:
        lines["Wake-up"] = f"{_spread(figures['lateness_s'])} late"
    if (handover := figures["handover"])["slots"]:
        lines["Handover"] = (
            f"{handover['scheme']}, {counted(handover['slots'], 'slot')} ({handover['joint_slots']:,} with "
            f"both) at {rate(handover['mean_rate_bps'])}; CSI to plan {duration(handover['wait_s']['p50'])}"
        )
        if handover["predictor"]:
            lines["Handover"] += (
                f"; {PREDICTORS[handover['predictor']]}, error {handover['prediction_error']:.2g}"
            )
    if stats.handover.model_verdict:
        lines["CSI"] = stats.handover.model_verdict
    if losses := [each for each in figures["losses"] if each["kind"] == "lost"]:
        lines["Lost"] = "; ".join(f"{each['text']}, in slot {each['slot']:,}" for each in losses[:3])
    faults = [("Fault", f"{each['text']}: {recovery_text(each)}") for each in figures["faults"]]
    return "\n".join(f"{name:<9}{text}" for name, text in [*lines.items(), *faults])


def processors(start: RunStart) -> str:
    """Each satellite's, in order. One that flies both is named once."""
    named = [
        f"board {start.boards[role]}, {each.machine}" if role in start.boards else str(each.machine)
        for role, each in (("departing", start), ("entering", start.entering))
        if each
    ]
    return ", and then on ".join(dict.fromkeys(named))


def _ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None


def _spread(times_s: dict[str, float | None]) -> str:
    return ", ".join(f"{name} {duration(times_s[name])}" for name in ("p50", "p99", "max"))
