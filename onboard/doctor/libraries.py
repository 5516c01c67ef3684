"""The flight libraries and their versions. Bundles are made from this list, and boards are checked by it."""

import re
from typing import NamedTuple


class Library(NamedTuple):
    name: str
    least: str
    below: str | None = None
    broken: str | None = None

    @property
    def requirement(self) -> str:
        bounds = ((">=", self.least), ("<", self.below), ("!=", self.broken))
        return self.name + ",".join(sign + version for sign, version in bounds if version)

    def admits(self, version: str) -> bool:
        found = _numbers(version)
        too_new = self.below is not None and found >= _numbers(self.below)
        broken = self.broken is not None and found == _numbers(self.broken)
        return found >= _numbers(self.least) and not too_new and not broken


FLIGHT_LIBRARIES = (
    Library("msgspec", "0.18"),
    Library("numba", "0.61", below="0.69"),
    Library("numpy", "1.26"),
    Library("onnxruntime", "1.19", broken="1.21.0"),
    Library("osqp", "1.0.3"),
    Library("pyserial", "3.5"),
    Library("pyzmq", "26"),
    Library("spacepackets", "0.28"),
)


def _numbers(version: str) -> list[int]:
    return [int(number) for number in [*re.findall(r"\d+", version), 0, 0, 0][:3]]
