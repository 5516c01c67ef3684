"""A run as its rig scored it, from the entries of its recording."""

import time
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from hil.charts.marks import run_marks
from hil.charts.timeline import Mark, budget_limits
from hil.console.history import History, Logged, Sent, Subjects
from hil.recording.entries import Entry, Event, OfSatellite, PlanRecord, RunEnd, RunStart, SlotScore
from hil.recording.roster import Member
from hil.summary.statistics import RunStatistics
from hil.summary.succession import leader_of
from onboard.dictionary.channels import CHANNELS, SUBJECTS
from onboard.dictionary.entries import Field
from onboard.protocol.control import Configure
from onboard.protocol.planning import BeamTable
from onboard.telemetry.beams import beam_figures
from onboard.telemetry.settings import setting_values

_KEPT_TABLES = 500
_SCORED = (
    *("slot", "serving", "in_handover", "elevation_deg", "mean_rate_bps", "min_rate_bps"),
    *("terminals", "groups", "efficiency", "frames_lost", "compute_s", "prepare_s", "wait_s", "link_s"),
    *("isl_bytes", "feeder_bytes", "messages_lost", "prediction_error"),
)


def _subjects(start: RunStart) -> Subjects:
    return {
        "Service": (
            Field("slot", int, "The slot"),
            Field("serving", str, "The key of the satellite on the air, or both"),
            Field("leader_id", int, "The satellite in charge, counted from 0"),
            Field("in_handover", bool, "The slot is in a joint period"),
            Field("elevation_deg", float, "Of the satellite in charge", "deg"),
            Field("mean_rate_bps", float, "The mean true rate of the terminals that want a file", "bit/s"),
            Field("min_rate_bps", float, "The least of those rates", "bit/s"),
            replace(CHANNELS["outage_fraction"], help="The share of those terminals that are in outage"),
            Field("terminals", int, "The covered terminals that want a file"),
            Field("groups", int, "The groups or streams on the air"),
            Field("radiated_w", float, "The power on the air", "W"),
            Field("efficiency", float, "The share of the slot that carried data"),
            Field("frames_lost", int, "In this slot, in a physical world"),
            Field("files_delivered", int, "So far"),
        ),
        "Timing": (
            Field("compute_s", float, "From the request to the plan", "s"),
            Field(
                "compute_max_s", float, "The longest of the slots that a point covers", "s", high=start.slot_s
            ),
            Field("prepare_s", float, "Spent on the slot before its pilots", "s", high=start.slot_s),
            Field("wait_s", float, "From the CSI to the plan, as charged", "s"),
            Field("link_s", float, "The bench's own link, never charged", "s"),
            Field("deadline_misses", int, "So far"),
        ),
        "Links": (
            Field("isl_bytes", float, "Sent in a slot", "B"),
            Field("feeder_bytes", float, "Sent in a slot", "B"),
            Field("messages_lost", int, "In a slot"),
            Field("prediction_error", float, "Of the predicted CSI: squared, over a terminal's mean gain"),
        ),
        "Settings": tuple(each for each in SUBJECTS["Settings"] if each.name != "telemetry_period_s"),
        **({} if start.world == "paper" else {"Array": SUBJECTS["Array"]}),
    }


class RigHistory(History):
    """One thread calls `add` and `publish`. What the others read is replaced whole."""

    slot_times = ("compute_max_s", "compute_s", "prepare_s")

    def __init__(self, start: RunStart) -> None:
        super().__init__("The rig's scores", _subjects(start), live=True, rolling=False)
        self.start, self._stats = start, RunStatistics(start)
        self.run_budgets = budget_limits(start.budget_s, start.slot_s)
        self.members: Mapping[int, Member] = dict(self._stats.roster.members)
        self.beam_tables: deque[tuple[float, BeamTable]] = deque(maxlen=_KEPT_TABLES)
        self.end: RunEnd | None = None
        self._held: dict[int, dict[str, Any]] = {}  # each satellite's settings, as channels
        self._user_beam, self._next_beams_s = np.zeros(0, int), 0.0
        self._marks: list[Mark] = []
        self._commands: list[Sent] = []

    def add(self, entry: Entry) -> None:
        stats, time_s = self._stats, self._stats.slots * self.start.slot_s
        listed = {kind: len(each) for kind, each in stats.operations.listed.items()}
        stats.add(entry)
        match entry:
            case SlotScore():
                self._add_score(entry)
            case OfSatellite(_, PlanRecord() as plan) if time_s >= self._next_beams_s:
                self._next_beams_s = time_s + self.channels.row_s
                with suppress(ValueError, IndexError):  # a malformed plan is recorded too, and ends its run
                    figures = beam_figures(self._user_beam, plan.user_group, plan.groups, plan.beams)
                    self.add_beams(time_s, figures)
            case OfSatellite(satellite_id, Configure() as held):
                self._add_configuration(time_s, satellite_id, held)
            case Event():
                severity = "alarm" if entry.kind == "lost" else "info"
                self.events.append(Logged(time_s, severity, entry.kind, f"{entry.node}: {entry.text}"))
            case RunEnd():
                self.end = entry
                severity = "warning" if entry.reason else "info"
                self.events.append(
                    Logged(time_s, severity, "run", ": ".join(filter(None, (entry.outcome, entry.reason))))
                )
        for kind, each in stats.operations.listed.items():
            for operation in each[listed[kind] :]:
                text = f"{operation.text}, to {operation.satellite}"
                self.events.append(Logged(time_s, "info", kind, text))
                self._commands = [
                    *self._commands,
                    Sent(time_s, text, "completed", f"from slot {operation.slot:,}"),
                ]

    def publish(self) -> None:
        self.members, self._marks = dict(self._stats.roster.members), run_marks(self._stats)

    def alarms(self, values: Mapping[str, Any]) -> list[str]:
        highs = ((name, each.high) for name, each in self.fields.items() if each.high is not None)
        return [name for name, high in highs if (values.get(name) or 0) > high]

    def is_emulated(self) -> bool:
        return any(each.machine.emulated for each in self.members.values())

    def marks(self) -> list[Mark]:
        return self._marks

    def commands(self) -> list[Sent]:
        return self._commands

    def _add_score(self, score: SlotScore) -> None:
        leader_id = leader_of(score)
        values = self._held.get(-1 if leader_id is None else leader_id, {}) | {
            "leader_id": leader_id,
            **{name: getattr(score, name) for name in _SCORED},
            "outage_fraction": score.terminals_in_outage / score.terminals if score.terminals else None,
            "radiated_w": score.power_w,
            "compute_max_s": score.compute_s,
            "files_delivered": self._stats.delivery_s.count,
            "deadline_misses": self._stats.misses.total(),
        }
        self.channels.add(score.time_s, values)
        self.heard_s = time.monotonic()
        for fault in self.start.faults:
            if fault.first_slot(self.start.slot_s) == score.slot:
                self.events.append(Logged(score.time_s, "warning", "fault", str(fault)))

    def _add_configuration(self, time_s: float, satellite_id: int, held: Configure) -> None:
        assert held.settings
        self._held.pop(satellite_id - 3, None)
        self._held[satellite_id] = setting_values(held.settings) | {
            "safe_mode": bool(held.safe_mode),
            "beams_off": ", ".join(str(row + 1) for row in held.beams_off or ()),
        }
        if held.beams and not (self.beam_tables and self.beam_tables[-1][1] == held.beams):
            self.beam_tables.append((time_s, held.beams))
            self._user_beam = np.array(held.beams.user_beam, int)
