"""summary.json."""

from typing import Any

import msgspec

from ground.beams import describe_beams
from hil.summary.statistics import RunStatistics
from models.satellite_keys import satellite_key
from onboard.protocol.records import IDLE

FORMAT = "flare-summary/1"


def summarize(stats: RunStatistics) -> dict[str, Any]:
    """A figure that nothing was measured for is None."""
    start, ledger, service = stats.start, stats.ledger, stats.service
    ids, array = [terminal.id for terminal in start.terminals], stats.settings.array
    return {
        "format": FORMAT,
        "version": start.version,
        "outcome": stats.end.outcome,
        "reason": stats.end.reason or None,
        "satellite": {"name": start.satellite, "number": start.satellite_number} if start.track else None,
        "start": msgspec.to_builtins(start.start),
        "seed": start.seed,
        "timing": start.timing,
        "world": start.world,
        "precoder": None if array else stats.settings.precoder,
        "beamforming": array.beamforming if array else None,
        "slots": stats.slots,
        "pass_slots": start.pass_slots,
        "slot_s": start.slot_s,
        "duration_s": start.duration_s,
        "wall_s": stats.end.wall_s,
        "availability": _ratio(stats.slots - service.unserved.slots, stats.slots),
        "unserved_slots": service.unserved.slots,
        "gap_slots": service.gaps.slots,
        "gaps": service.gaps.count,
        "longest_unserved_slots": service.unserved.longest,
        "terminals": len(ids),
        "uncovered": [id for id, beam in zip(ids, stats.beams.user_beam, strict=True) if beam == IDLE],
        "mean_rate_bps": _ratio(stats.rate_sum_bps, stats.terminal_slots),
        "mean_least_rate_bps": _ratio(stats.least_rate_sum_bps, stats.busy_slots),
        "outage_fraction": _ratio(stats.outage_slots, stats.terminal_slots),
        "frames_lost_fraction": _ratio(stats.frames_lost, stats.frames_sent),
        "link": stats.link.figures(),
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
        **stats.operations.figures(),
        "handover": stats.handover.figures(),
        "handovers": stats.succession.figures(),
        "satellites": _satellites(stats),
        "losses": [each for each in stats.handover.described_events() if each["kind"] != "handover"],
        "events_left_out": stats.handover.events_left_out,
        "beams": describe_beams(stats.beams, ids),
        "beam_reviews": stats.beam_reviews,
        "beam_uplinks": stats.beam_uplinks,
        "redesigns": [{"slot": each.slot, "estimated_gain": each.gain} for each in stats.redesigns],
        "thinned": start.record_every > 1,
        "record_every": start.record_every,
        "notes": start.notes,
    }


def _satellites(stats: RunStatistics) -> list[dict[str, Any]]:
    return [
        {
            "key": satellite_key(satellite_id),
            "name": (member := stats.roster[satellite_id]).name,
            "number": member.number,
            "payload": member.payload,
            "board": member.board or None,
            "first_slot": turn.start,
            "slots": len(turn),
        }
        for satellite_id, turn in stats.succession.turns(stats.slots)
    ]


def _ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None
