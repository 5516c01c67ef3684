"""Adds up a run's entries, as they happen or from its recording."""

from collections import Counter
from pathlib import Path

from hil.recording.entries import (
    TOPICS,
    BeamReview,
    ContactRecord,
    Delivered,
    Entry,
    Event,
    Ledger,
    OfSatellite,
    PlanRecord,
    PlanTime,
    RunEnd,
    RunStart,
    SlotScore,
    TurnRecord,
)
from hil.recording.folder import find_recording
from hil.recording.link import LinkSample, LinkView
from hil.recording.reader import no_run_in, read_run
from hil.recording.roster import Roster
from hil.summary.close_up import CloseUp
from hil.summary.distribution import Distribution
from hil.summary.faults import FaultStatistics
from hil.summary.handover import HandoverStatistics
from hil.summary.link import LinkStatistics
from hil.summary.operations import OperationStatistics
from hil.summary.series import Series
from hil.summary.service import ServiceStatistics
from hil.summary.succession import SuccessionStatistics
from onboard.protocol.control import Configure
from onboard.protocol.handover import BenchSlot, Pairing, UseModel, Wake
from onboard.protocol.planning import BeamTable, CacheTable, Settings

COUNTED = TOPICS.keys() - {BenchSlot, Wake, UseModel}  # the kinds of entry that the figures need

_PLOTTED = (
    "time_s",
    "mean_rate_bps",
    "min_rate_bps",
    "compute_s",
    "prepare_s",
    "deadline_miss",
)
_MOST_REDESIGNS = 200


class RunStatistics:
    settings: Settings  # as the run began
    beams: BeamTable
    cache: CacheTable

    def __init__(self, start: RunStart) -> None:
        self.start = start
        self.end = RunEnd(outcome="cut short", reason="the recording stops without an end")
        self.ledger = Ledger()
        self.roster = Roster(start)
        self.handover, self.succession = (
            HandoverStatistics(start, self.roster),
            SuccessionStatistics(self.roster),
        )
        self.close_up, self.service = CloseUp(start), ServiceStatistics()
        self.faults, self.link = FaultStatistics(start), LinkStatistics()
        self.operations = OperationStatistics(self.roster, start.slot_s)
        self.slots = self.terminal_slots = self.outage_slots = self.over_budget = 0
        self.rate_sum_bps = self.least_rate_sum_bps = self.efficiency_sum = 0.0
        self.beam_reviews = self.beam_uplinks = self.busy_slots = 0
        self.redesigns: list[BeamReview] = []
        self.misses: Counter[str] = Counter()
        self.compute_s, self.link_s, self.lateness_s = Distribution(), Distribution(), Distribution()
        self.delivery_s, self.prepare_s = Distribution(), Distribution()
        self.unprepared_slots = self.frames_sent = self.frames_lost = 0
        self.cached_delivery_s, self.fetched_delivery_s = Distribution(), Distribution()
        self.series = {name: Series() for name in (*_PLOTTED, "elevation_deg", "outage")}
        self._last_plan_id, self.configured = 0, False
        self.terminal_files = [0] * len(start.terminals)
        self.terminal_bits = [0.0] * len(start.terminals)
        self.terminal_wait_s = [0.0] * len(start.terminals)

    def add(self, entry: Entry) -> None:
        match entry:
            case OfSatellite(satellite_id, message):
                if isinstance(message, PlanRecord) and not message.bridge:
                    self._add_plan(message)
                elif isinstance(message, Configure):
                    self._add_configuration(message)
                    self.operations.add_configuration(self.slots, satellite_id, message)
                elif isinstance(message, TurnRecord):
                    self.operations.add_turn(self.slots, satellite_id, message)
                elif isinstance(message, Pairing):
                    self.succession.add_pairing(satellite_id, message)
            case SlotScore():
                self._add_slot(entry)
                for part in (self.handover.periods, self.succession, self.service, self.faults):
                    part.add_slot(entry)
                self.close_up.add_slot(entry, len(self.succession.handovers))
            case PlanTime():
                self._add_plan(entry)
            case Event():
                for each in (self.handover, self.succession, self.close_up, self.faults):
                    each.add_event(entry)
            case ContactRecord():
                self.roster.add(entry)
            case BeamReview():
                self.beam_reviews += 1
                self.beam_uplinks += entry.uplinked
                if entry.uplinked and len(self.redesigns) < _MOST_REDESIGNS:
                    self.redesigns.append(entry)
            case Ledger():
                self.ledger = entry
            case Delivered():
                self._add_delivery(entry)
            case LinkSample():
                self.link.add_sample(entry)
            case LinkView():
                self.link.add_view(entry)
            case RunEnd():
                self.end = entry

    def _add_configuration(self, held: Configure) -> None:
        """In a run with a duration the cache is the first satellite's, since a later one may start empty."""
        if not self.configured and held.settings:
            self.settings = held.settings
        self.beams = held.beams or self.beams
        if not (self.configured and self.start.duration_s):
            self.cache = held.cache or self.cache
        self.configured = True

    def _add_plan(self, plan: PlanRecord | PlanTime) -> None:
        """Late ones too, or the worst times would go unseen. A joint plan counts once, by its first half."""
        if not plan.plan_id or plan.plan_id != self._last_plan_id:
            self.compute_s.add(plan.compute_s)
            self.over_budget += plan.compute_s > self.start.budget_s
        self._last_plan_id = plan.plan_id

    def _add_slot(self, score: SlotScore) -> None:
        self.slots += 1
        self.busy_slots += score.terminals > 0
        self.terminal_slots += score.terminals
        self.outage_slots += score.terminals_in_outage
        self.rate_sum_bps += score.mean_rate_bps * score.terminals
        self.least_rate_sum_bps += score.min_rate_bps
        self.efficiency_sum += score.efficiency
        self.frames_sent += score.frames_sent or 0
        self.frames_lost += score.frames_lost or 0
        if score.deadline_miss:
            self.misses[score.miss_cause] += 1
        self.unprepared_slots += score.unprepared
        if score.prepare_s:
            self.prepare_s.add(score.prepare_s)
        if score.link_s is not None:
            self.link_s.add(score.link_s)
        if score.lateness_s is not None:
            self.lateness_s.add(score.lateness_s)
        for name in _PLOTTED:
            self.series[name].add(getattr(score, name))
        self.series["elevation_deg"].add(score.elevation_deg if score.in_view else None)
        self.series["outage"].add(score.terminals_in_outage / score.terminals if score.terminals else None)

    def _add_delivery(self, delivery: Delivered) -> None:
        self.delivery_s.add(delivery.delivery_s)
        source = self.cached_delivery_s if delivery.cached_fraction >= 1 else self.fetched_delivery_s
        source.add(delivery.delivery_s)
        self.terminal_files[delivery.terminal] += 1
        self.terminal_bits[delivery.terminal] += delivery.bits
        self.terminal_wait_s[delivery.terminal] += delivery.delivery_s


def folder_statistics(folder: Path) -> RunStatistics:
    path = find_recording(folder)
    entries = read_run(path, COUNTED)
    if not isinstance(start := next(entries, None), RunStart):
        raise no_run_in(path)
    stats = RunStatistics(start)
    for entry in entries:
        stats.add(entry)
    if not stats.configured:
        raise no_run_in(path)
    return stats
