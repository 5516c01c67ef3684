"""The settings in effect as channels. Those of the other world have no value."""

import math

from msgspec.structs import asdict

from onboard.protocol.operations import Value
from onboard.protocol.planning import Settings

_PAPER_ONLY = (
    *("precoder", "method", "grouping", "schedule", "power_sharing"),
    *("deadline_s", "noise_w_per_hz", "leakage", "min_rate_bps_per_hz"),
)
_HIGHEST_S_BAND_HZ = 6e9


def world_of(settings: Settings) -> str:
    """As `--world` names it."""
    if settings.array is None:
        return "paper"
    return "s-band" if settings.array.carrier_hz <= _HIGHEST_S_BAND_HZ else "ka-band"


def setting_values(settings: Settings) -> dict[str, Value]:
    values = asdict(settings)
    if array := values.pop("array"):
        values |= dict.fromkeys(_PAPER_ONLY) | asdict(array)
    return values | {"world": world_of(settings), "power_dbw": round(10 * math.log10(settings.power_w), 9)}
