"""The faults that a scenario injects."""

import math
import re
from dataclasses import dataclass
from typing import Literal

from models.scenario.setting import Section, setting
from onboard.core.errors import InputError

Kind = Literal["outage", "delay", "stall", "restart", "corruption"]

_SECONDS = r"(\d{1,9}(?:\.\d*)?|\.\d+)"
_SPAN, _MOMENT = re.compile(rf"{_SECONDS}\s*-\s*{_SECONDS}?"), re.compile(_SECONDS)
_TARGETS: dict[Kind, tuple[str, ...]] = {
    "outage": ("isl", "feeder"),
    "delay": ("isl", "feeder"),
    "stall": ("departing", "entering"),
    "restart": ("departing", "entering"),
    "corruption": ("csi",),
}
_MOST_FAULTS = 200
_ROUNDING_SLOTS = 1e-6


@dataclass(frozen=True)
class Fault:
    kind: Kind
    target: str
    start_s: float
    end_s: float | None  # None: for good, or for a restart until the runtime is back

    def __str__(self) -> str:
        target = {"isl": "ISL", "csi": "CSI", "feeder": "feeder link"}.get(self.target)
        return f"{target or self.target + ' satellite'} {self.kind} at {self.start_s:g} s"

    def first_slot(self, slot_s: float) -> int:
        return math.floor(self.start_s / slot_s + _ROUNDING_SLOTS)

    def touches(self, slot: int, slot_s: float) -> bool:
        over = self.end_s is not None and slot >= self.end_s / slot_s - _ROUNDING_SLOTS
        return slot >= self.first_slot(slot_s) and not over


@dataclass(frozen=True)
class Faults(Section):
    """What goes wrong in `flare run`, in seconds from the first slot."""

    isl_outages: str | None = setting(None, "When the ISL is cut.", example="268-269.5, 274-")
    feeder_outages: str | None = setting(None, "When both feeder links are cut.", example="270-271")
    isl_delays: str | None = setting(None, "When the ISL is slower by added_delay_s.", example="268-269")
    feeder_delays: str | None = setting(
        None, "When both feeder links are slower by added_delay_s.", example="270-271"
    )
    added_delay_s: float = setting(0.02, "What a delay adds to each message.", 0, 10)
    departing_stalls: str | None = setting(
        None, "When the departing satellite hears and answers nothing.", example="20-20.5"
    )
    entering_stalls: str | None = setting(
        None, "When the entering satellite hears and answers nothing.", example="280-281"
    )
    departing_restarts: str | None = setting(
        None, "When the departing satellite's runtime is restarted.", example="30, 90.5"
    )
    entering_restarts: str | None = setting(None, "Likewise for the entering one.", example="272")
    restart_s: float = setting(
        2.0, 'What a restart is charged when timing is "paper". Otherwise it is measured.', 0, 3600
    )
    csi_corruptions: str | None = setting(None, "When the satellites' CSI is corrupt.", example="40-41")
    corrupt_csi: Literal["noise", "nan"] = setting(
        "noise", "Corrupt CSI is noise of the channel's power, or not a number."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.listed()) > _MOST_FAULTS:
            raise InputError(f"a scenario takes at most {_MOST_FAULTS} faults")

    def listed(self) -> list[Fault]:
        """In order of their starts."""
        faults = [
            _parse(kind, target, text.strip())
            for kind, targets in _TARGETS.items()
            for target in targets
            for text in re.split("[,;]", getattr(self, f"{target}_{kind}s") or "")
            if text.strip()
        ]
        return sorted(faults, key=lambda fault: fault.start_s)


def _parse(kind: Kind, target: str, text: str) -> Fault:
    if kind == "restart":
        if _MOMENT.fullmatch(text):
            return Fault(kind, target, float(text), None)
    elif (span := _SPAN.fullmatch(text)) and float(span[1]) < float(span[2] or "inf"):
        return Fault(kind, target, float(span[1]), float(span[2]) if span[2] else None)
    form = 'times in seconds like "2, 8.5"' if kind == "restart" else 'spans of seconds like "2-3.5, 8-"'
    raise InputError(f"faults.{target}_{kind}s must be {form}, not {text!r:.60}")
