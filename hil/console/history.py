"""All that the page can show of one payload, of a run's rig, or of a station's recording."""

import time
from collections import deque
from collections.abc import Mapping
from typing import Any, Literal

from msgspec import Struct

from hil.charts.timeline import Limit, Mark, MarkKind, budget_limits
from hil.console.table import Table
from onboard.core.limits import CHANNEL_USE_S, SLOT_S
from onboard.core.machine import names_emulator
from onboard.dictionary.channels import CHANNELS, SUBJECTS
from onboard.dictionary.entries import Field
from onboard.protocol.operations import BeamFigures

Subjects = Mapping[str, tuple[Field, ...]]
Outcome = Literal["sending", "accepted", "completed", "refused", "failed", "unknown"]

MOST_BEAMS = 32  # more lines than these cannot be told apart
BEAM_FIELDS = {
    each.name: each
    for each in (
        Field("rate_bps", float, "Planned rate, summed over its terminals", "bit/s"),
        Field("min_rate_bps", float, "Planned rate of its slowest served terminal", "bit/s"),
        Field("power_w", float, "Share of the power", "W"),
        Field("terminals_served", int, "Terminals served"),
    )
}

_KEPT_EVENTS, _KEPT_OF_A_RECORDING = 1000, 20_000
_FILE_COMMANDS = ("stage", "activate", "rollback")
_OUTCOMES: dict[str, Outcome] = {
    "command_completed": "completed",
    "command_refused": "refused",
    "command_failed": "failed",
}


class Logged(Struct):
    time_s: float
    severity: str
    name: str
    text: str


class Sent(Struct):
    """A command or an upload, and what became of it."""

    time_s: float
    text: str
    outcome: Outcome = "sending"
    detail: str = ""


class History:
    """Of a payload's telemetry. One that is `live` keeps only its latest part."""

    rates = ("mean_rate_bps", "min_rate_bps")
    slot_times: tuple[str, ...] = ("compute_p50_s", "compute_p99_s", "prepare_p99_s")

    def __init__(self, title: str, subjects: Subjects, live: bool, rolling: bool | None = None) -> None:
        self.title, self.subjects, self.live = title, subjects, live
        self.fields = {each.name: each for fields in subjects.values() for each in fields}
        rolling = live if rolling is None else rolling
        self.channels = Table({name: each.type for name, each in self.fields.items()}, rolling)
        columns = {
            f"{name} {beam}": each.type for name, each in BEAM_FIELDS.items() for beam in range(MOST_BEAMS)
        }
        self.beams, self.beam_count = Table(columns, rolling), 0
        self.events: deque[Logged] = deque(maxlen=_KEPT_EVENTS if rolling else _KEPT_OF_A_RECORDING)
        self.commanded_limits: Mapping[str, tuple[float | None, float | None]] = {}
        self.run_budgets: list[Limit] = []  # where a run says what they are
        self.trouble = ""  # why nothing is coming
        self.warnings: list[str] = []
        self.heard_s = time.monotonic()

    def add_beams(self, time_s: float, figures: BeamFigures | None) -> None:
        self.beam_count = len(figures.power_w) if figures else self.beam_count
        by_name = ((name, getattr(figures, name, [])[:MOST_BEAMS]) for name in BEAM_FIELDS)
        self.beams.add(
            time_s, {f"{name} {beam}": each for name, row in by_name for beam, each in enumerate(row)}
        )

    def limits(self, name: str) -> tuple[float | None, float | None]:
        return self.commanded_limits.get(name) or (self.fields[name].low, self.fields[name].high)

    def alarms(self, values: Mapping[str, Any]) -> list[str]:
        return [name for name in str(values.get("alarms") or "").split(", ") if name]

    def budgets(self) -> list[Limit]:
        """The paper allows a channel use for each beam."""
        values = self.channels.latest
        beams = values.get("beams") if values.get("world", "paper") == "paper" else 0
        return self.run_budgets or budget_limits((beams or 0) * CHANNEL_USE_S, SLOT_S)

    def is_emulated(self) -> bool:
        return names_emulator(self.channels.latest.get("processor"))

    def marks(self) -> list[Mark]:
        kinds = ((_mark_kind(each), each) for each in list(self.events))
        return [Mark(kind, each.text, each.time_s) for kind, each in kinds if kind]

    def commands(self) -> list[Sent]:
        """From whichever station."""
        ended = (each for each in list(self.events) if each.name in _OUTCOMES)
        return [Sent(each.time_s, each.text, _OUTCOMES[each.name]) for each in ended]


def telemetry_subjects(values: Mapping[str, Any]) -> Subjects:
    """The dictionary's channels, and any others of this sample, which a later release has added."""
    others = [
        Field(name, str if isinstance(each, str | bool) else float, "") for name, each in values.items()
    ]
    unknown = tuple(each for each in others if each.name not in CHANNELS)
    return SUBJECTS | ({"Not in the ground's dictionary": unknown} if unknown else {})


def _mark_kind(event: Logged) -> MarkKind | None:
    if event.name == "command_completed":
        return "uplink" if event.text.startswith(_FILE_COMMANDS) else "command"
    if event.name == "configured":
        return "uplink"
    return "fault" if event.severity == "alarm" or event.name in ("command_failed", "restarted") else None
