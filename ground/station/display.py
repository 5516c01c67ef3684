"""Telemetry as text for people."""

from collections.abc import Iterable, Mapping
from typing import Any

from onboard.core.tables import table
from onboard.core.text import printable
from onboard.dictionary import CHANNELS
from onboard.dictionary.channels import SUBJECTS

_PREFIXES = ((1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k"), (1.0, ""), (1e-3, "m"), (1e-6, "u"))
_SCALED_UNITS = ("s", "W", "Hz", "bit", "bit/s")


def shown(name: str, value: Any, unit: str = "") -> str:
    """`unit` serves for a name that the dictionary lacks."""
    unit = CHANNELS[name].unit if name in CHANNELS else unit
    if value is None or value == "":
        return "-"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        return printable(value)
    if isinstance(value, int):
        return f"{value:,} {unit}".rstrip()
    if unit == "s" and value >= 1:
        return f"{value:,.1f} s"
    if unit in _SCALED_UNITS:
        scale, prefix = next((each for each in _PREFIXES if abs(value) >= each[0]), (1.0, ""))
        value, unit = value / scale, prefix + unit
    return f"{value:.4g} {unit}".rstrip()


def status_text(values: Mapping[str, Any]) -> str:
    subjects = {subject: [each.name for each in fields] for subject, fields in SUBJECTS.items()}
    subjects["Not in the ground's dictionary"] = [name for name in values if name not in CHANNELS]
    rows = []
    for subject, names in subjects.items():
        if channels := [(f"  {name}", shown(name, values[name])) for name in names if name in values]:
            rows += [(subject, ""), *channels]
    return table((), rows, text_columns=2)


def one_line(values: Mapping[str, Any], names: Iterable[str]) -> str:
    return "  ".join(f"{name} {shown(name, values.get(name))}" for name in names)
