"""What the doctor found: the `flare-doctor/1` format."""

from typing import Literal

import msgspec

from onboard.core.machine import Machine
from onboard.core.tables import table

FORMAT = "flare-doctor/1"


class Finding(msgspec.Struct, frozen=True):
    check: str
    # A warning affects timing or one feature, a failure stops the runtime, and unknown means no sensor.
    level: Literal["ok", "unknown", "warning", "failure"]
    detail: str
    remedy: str = ""


class Report(msgspec.Struct, frozen=True, kw_only=True):
    format: str = FORMAT
    machine: Machine
    findings: list[Finding]

    def __str__(self) -> str:
        rows: list[tuple[str, str, str]] = []
        for finding in self.findings:
            rows.append((finding.level, finding.check, finding.detail))
            if finding.remedy:
                rows.append(("", "", f"remedy: {finding.remedy}"))
        heading = f"{self.machine}, {self.machine.system}, Python {self.machine.python}"
        return f"{heading}\n{table((), rows, text_columns=3)}"
