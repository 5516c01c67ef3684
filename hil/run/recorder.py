"""Flies into a run folder, and keeps the user informed meanwhile."""

import math
import time
from dataclasses import dataclass
from pathlib import Path

from ground.run_links import RunLinks
from hil.engine.flight import Flight
from hil.nodes.processes import ProcessTestbed
from hil.recording.entries import Entry, Event, RunEnd, RunStart
from hil.recording.writer import RunWriter
from hil.summary.statistics import RunStatistics
from hil.terminal.interruption import Interrupted
from hil.terminal.progress import progress
from models.times import iso_time
from models.wording import counted
from onboard.core.console import note
from onboard.core.errors import FlareError
from onboard.core.realtime import collect_garbage_if_due
from onboard.core.text import printable

_LOOK_UP_S, _FLUSH_S = 0.2, 0.8  # so that no second passes unflushed


@dataclass(frozen=True)
class Run:
    folder: Path
    stats: RunStatistics
    stopped_by: FlareError | Interrupted | None


def record_flight(flight: Flight, testbed: ProcessTestbed, folder: Path, start: RunStart) -> Run:
    """Fly every slot into the folder, which is left readable however the flight ends."""
    names = " and then ".join(printable(each.satellite) for each in (start, start.entering) if each)
    if start.duration_s is not None:
        names = f"a chain of {counted(len(flight.contact_plan.contacts), 'satellite')}"
    note(
        f"Flying {names} from {iso_time(start.start)}: "
        f"{counted(start.slots, 'slot')}, {start.slots * start.slot_s:.1f} s, into {folder}"
    )
    writer, stats = RunWriter(folder, start, flight.log), RunStatistics(start)
    for entry in flight.log:
        stats.add(entry)
    flight.log.clear()
    _announce(flight, writer)
    if flight.satellites:
        note("Links: " + ", ".join(f"{each.role} {each.node.url}" for each in flight.satellites))
    stopped_by: FlareError | Interrupted | None = None
    began_s = time.monotonic()
    try:
        _fly_slots(flight, testbed, writer, stats)
        end = RunEnd(outcome="complete", reason="; ".join(flight.pool.losses()))
        if end.reason:
            stopped_by = FlareError(f"{end.reason}; the run was flown to its end")
    except Interrupted as signal:
        stopped_by, end = signal, RunEnd(outcome="interrupted", reason=str(signal))
    except FlareError as error:
        stopped_by, end = error, RunEnd(outcome="failed", reason=str(error))
    end.wall_s = time.monotonic() - began_s
    try:
        if writer.intact:
            writer.write(stats.slots * start.slot_s, [end])
        writer.close()
    except FlareError as error:
        stopped_by = stopped_by or error
        end.outcome, end.reason = "failed", str(stopped_by)
    stats.add(end)
    if stats.misses["late"] > stats.slots / 2:
        remedy = "" if start.plugin else "bound them with --set deadline_us=N, or "
        note(f"note: most plans came too late; {remedy}leave their time uncharged with --set timing=paper")
    return Run(folder, stats, stopped_by)


def _fly_slots(flight: Flight, testbed: ProcessTestbed, writer: RunWriter, stats: RunStatistics) -> None:
    def record(entries: list[Entry]) -> None:
        time_s = stats.slots * stats.start.slot_s
        for entry in entries:
            stats.add(entry)
        writer.write(time_s, entries)

    looked_up_s = flushed_s = -math.inf
    announced = flight.pair, flight.leader
    with progress("slot", stats.start.slots) as show:
        try:
            for slot, entries in enumerate(flight.slots()):
                record(entries)
                _tell_losses(slot, entries)
                if flight.pair is not announced[0] or flight.leader is not announced[1]:
                    announced = flight.pair, flight.leader
                    _announce(flight, writer)
                if (now_s := time.monotonic()) >= looked_up_s + _LOOK_UP_S:
                    looked_up_s = now_s
                    testbed.check_interrupted()
                    state = f"{stats.delivery_s.count:,} delivered, {stats.misses.total():,} missed"
                    show(slot + 1, state)
                    collect_garbage_if_due()
                if now_s >= flushed_s + _FLUSH_S:
                    flushed_s = now_s
                    writer.flush()
        finally:
            if flight.log:
                record(flight.log)
    testbed.check_interrupted()


def _announce(flight: Flight, writer: RunWriter) -> None:
    urls: dict[str, str] = {each.role: each.node.url for each in flight.satellites}
    writer.announce(
        RunLinks(
            departing=urls.get("departing"),
            entering=urls.get("entering"),
            payloads=[each.node.url for each in flight.pool.payloads],
            serving=flight.leader.node.url if flight.leader else None,
        )
    )


def _tell_losses(slot: int, entries: list[Entry]) -> None:
    for entry in entries:
        if isinstance(entry, Event) and entry.kind != "handover":
            note(f"{'warning' if entry.kind == 'lost' else 'note'}: in slot {slot:,} {entry.text}")
