"""What the doctor found: the `flare-doctor/1` format."""

from typing import Literal

import msgspec

from onboard.core.machine import Machine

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
        lines = [f"{self.machine}, {self.machine.system}, Python {self.machine.python}"]
        for finding in self.findings:
            lines.append(f"{finding.level:<9}{finding.check:<14}{finding.detail}")
            if finding.remedy:
                lines.append(f"{'':<23}remedy: {finding.remedy}")
        return "\n".join(lines)
