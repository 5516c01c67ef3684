"""What a replay found, as JSON and in words."""

from typing import Any

import msgspec

from hil.recording.roster import Member
from hil.replay.comparison import Comparison, Side
from hil.replay.run import Replay
from hil.summary.units import duration, percent, rate
from models.satellite_keys import satellite_id_of
from models.wording import counted, listed
from onboard import __version__
from onboard.core.emulation import CAUTION
from onboard.core.machine import Machine
from onboard.core.tables import table
from onboard.core.text import printable

FORMAT = "flare-replay/1"

_MOST_BEAMS_SHOWN = 8
_MOST_IN_FULL, _MOST_LISTED = 2, 20  # satellites
_COUNTS = ("slots", "identical_slots", "differing_slots")
_CHANGED = {"grouping": "other groups", "modcod": "another MODCOD"}  # gaps that are all or nothing
_TIMES = ("p50", "p99", "p99_9", "max")


def replay_figures(replay: Replay) -> dict[str, Any]:
    satellites = {key: _satellite(replay, key, each) for key, each in replay.satellites.items()}
    firsts = [each["first_difference"] for each in satellites.values() if each["first_difference"]]
    return {
        "format": FORMAT,
        "version": __version__,
        "recorded_version": replay.start.version,
        "differs": replay.differs,
        "first_differing_slot": min((each["slot"] for each in firsts), default=None),
        "slots": replay.slots,
        "run_slots": replay.start.slots,
        "tolerance": replay.tolerance,
        "changes": replay.changes.settings | {name: str(path) for name, path in replay.changes.files.items()},
        "plugin": msgspec.to_builtins(replay.changes.plugin),
        "budget_s": replay.start.budget_s,
        "satellites": satellites,
        "notes": _notes(replay),
    }


def replay_text(replay: Replay) -> str:
    figures = replay_figures(replay)
    extent = f" of the run's {replay.start.slots:,}" if replay.slots < replay.start.slots else ""
    changed = [f"{name}={_shown(value)}" for name, value in figures["changes"].items()]
    plugin = replay.changes.plugin
    changes = ", ".join([printable(plugin.name), *changed] if plugin else changed)
    lines = [("Replayed", counted(replay.slots, "slot") + extent + (f", with {changes}" if changes else ""))]
    satellites = figures["satellites"]
    if len(satellites) > _MOST_IN_FULL:
        lines += [("", ""), *_chain_lines(satellites)]
        # The one to look into: the first that differs, or else the one with the slowest slots.
        key = next((key for key, each in satellites.items() if each["differing_slots"]), None) or max(
            satellites, key=lambda key: satellites[key]["replayed"]["compute_s"]["p99"] or 0
        )
        label = "Differs" if satellites[key]["differing_slots"] else "Slowest"
        lines += _satellite_lines(replay, key, satellites[key], label)
    else:
        for key, each in satellites.items():
            lines += _satellite_lines(replay, key, each, key.capitalize())
    lines += [("", ""), *(("Note", each) for each in figures["notes"])]
    first = figures["first_differing_slot"]
    result = f"no difference, within {_share(replay.tolerance)}"
    lines.append(("Result", result if first is None else f"the plans differ, first in slot {first:,}"))
    return table((), lines, text_columns=2)


def _chain_lines(satellites: dict[str, Any]) -> list[tuple[str, str]]:
    """A line for each, or for the first of very many."""
    lines = [
        (printable(each["name"]), f"from slot {each['first_slot']:,}: {_verdict(each)}")
        for each in list(satellites.values())[:_MOST_LISTED]
    ]
    if rest := list(satellites.values())[_MOST_LISTED:]:
        totals = {name: sum(each[name] for each in rest) for name in _COUNTS}
        lines.append((f"{len(rest):,} more", _verdict(totals)))
    return lines


def _satellite_lines(replay: Replay, key: str, figures: dict[str, Any], title: str) -> list[tuple[str, str]]:
    lines = [("", ""), (title, f"{printable(figures['name'])}: {_verdict(figures)}")]
    lines += _difference_lines(figures) + _timing_lines(figures)
    sides = (("Ran on", "recorded", _member(replay, key).machine), ("Now on", "replayed", replay.machine))
    for label, side, machine in sides:
        board = figures[side]["board"]
        lines.append((label, printable(f"board {board}, {machine}" if board else str(machine))))
    return lines


def _satellite(replay: Replay, key: str, found: Comparison) -> dict[str, Any]:
    member, first = _member(replay, key), found.first
    return {
        "name": member.name,
        "first_slot": found.extent.start,
        "thinned_slot": found.thinned_slot,
        "slots": found.slots,
        "identical_slots": found.identical_slots,
        "differing_slots": found.differing_slots,
        "first_difference": first
        and {
            "slot": first.slot,
            "beams": [{"beam": beam, "gaps": gaps} for beam, gaps in sorted(first.beams.items())],
            "others": first.others,
        },
        "beams": [{"beam": beam, "differing_slots": n} for beam, n in sorted(found.beam_slots.items())],
        "largest_gaps": found.largest,
        "recorded": _side(found.recorded, member.machine, member.board or None),
        "replayed": _side(found.replayed, replay.machine, replay.board or None),
    }


def _member(replay: Replay, key: str) -> Member:
    return replay.roster[satellite_id_of(key) or 0]


def _side(side: Side, machine: Machine, board: str | None) -> dict[str, Any]:
    planned = side.compute_s.count
    return {
        "machine": msgspec.to_builtins(machine),
        "board": board,
        "mean_planned_rate_bps": side.rate_sum_bps / planned if planned else None,
        "compute_s": side.compute_s.spread(),
        "over_budget": side.over_budget,
        "misses": side.misses,
    }


def _notes(replay: Replay) -> list[str]:
    notes, flown, now = [], replay.start.plugin, replay.changes.plugin
    if flown and not now:
        notes.append(
            f"the run had the {flown.kind} {printable(flown.name)}, not ours: give --{flown.kind} FILE"
        )
    elif flown and now and flown.sha256 != now.sha256:
        notes.append(f"this is another file than the run's {printable(flown.name)}, or it has been edited")
    if (csi := replay.changes.csi) and csi.satellites < len(replay.satellites):
        notes.append("the trace has one satellite's channels, so the other kept its recorded CSI")
    if replay.start.record_every > 1:
        notes.append(
            f"the recording was thinned, so only what it holds unbroken is replayed: the first slots of "
            f"{counted(len(replay.satellites), 'satellite')}; a run with record_every=1 replays whole"
        )
    if replay.deadline:
        notes.append("the solver had a deadline, so its plans depend on the clock and need not repeat")
    if replay.start.handover_scheme == "centralized" and len(replay.satellites) > 1:
        notes.append("the gateway made the joint plans: they are inputs here, and are not solved again")
    if replay.start.real_time is not None:
        notes.append("the run was in real time, and a replay is in lock-step, where compute is often quicker")
    if replay.machine.emulated or any(_member(replay, key).machine.emulated for key in replay.satellites):
        notes.append(CAUTION)
    return notes


def _verdict(figures: dict[str, Any]) -> str:
    slots, same, differing = (figures[name] for name in _COUNTS)
    if same == slots:
        return f"the same in {counted(slots, 'slot')}, bit for bit"
    near = f"{slots - same - differing:,} within the tolerance"
    return f"of {counted(slots, 'slot')}, {differing:,} different, {near}, {same:,} the same bit for bit"


def _difference_lines(figures: dict[str, Any]) -> list[tuple[str, str]]:
    lines = []
    if first := figures["first_difference"]:
        beams = [f"beam {each['beam']}: {_gaps(each['gaps'])}" for each in first["beams"]]
        if len(beams) > _MOST_BEAMS_SHOWN:
            beams[_MOST_BEAMS_SHOWN:] = [f"and {counted(len(beams) - _MOST_BEAMS_SHOWN, 'more beam')}"]
        lines.append(("First", f"slot {first['slot']:,}"))
        lines += [("", "  " + printable(text)) for text in [*first["others"], *beams]]
    if beams := [f"{each['beam']} ({each['differing_slots']:,})" for each in figures["beams"]]:
        lines.append(("Beams", f"{listed(beams)}, with the slots in which each differs"))
    if largest := {name: gap for name, gap in figures["largest_gaps"].items() if gap}:
        lines.append(("Largest", _gaps(largest)))
    return lines


def _timing_lines(figures: dict[str, Any]) -> list[tuple[str, str]]:
    rows = {"Compute": ["p50", "p99", "p99.9", "max", "over budget", "misses", "planned rate"]}
    for name in ("recorded", "replayed"):
        side = figures[name]
        counts = [f"{side['over_budget']:,}", f"{side['misses']:,}", rate(side["mean_planned_rate_bps"])]
        rows[f"  {name}"] = [*(duration(side["compute_s"][each]) for each in _TIMES), *counts]
    return list(zip(rows, table((), rows.values(), text_columns=0).splitlines(), strict=True))


def _gaps(gaps: dict[str, float]) -> str:
    return ", ".join(_CHANGED.get(name) or f"{name} {_share(gap)}" for name, gap in gaps.items())


def _share(share: float) -> str:
    return percent(share) if share >= 1e-4 else f"{share:.2g}"


def _shown(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)
