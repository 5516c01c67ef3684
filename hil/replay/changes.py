"""The settings that a replay can change: those that a satellite is told."""

from collections.abc import Sequence
from typing import Any

from models.scenario import load_scenario
from models.scenario.loading import find_setting
from onboard.core.errors import InputError

# A scenario's key, and its field in the satellite's `Settings`.
_FIELDS = {
    "planner.precoder": "precoder",
    "planner.method": "method",
    "planner.grouping": "grouping",
    "planner.schedule": "schedule",
    "planner.power_sharing": "power_sharing",
    "planner.pipeline": "pipeline",
    "planner.min_rate_bps_per_hz": "min_rate_bps_per_hz",
    "planner.deadline_us": "deadline_s",
    "payload.power_dbw": "power_w",
    "payload.bandwidth_hz": "bandwidth_hz",
    "channel.noise_dbw_per_hz": "noise_w_per_hz",
    "channel.leakage_db": "leakage",
    "gateway.backhaul_bps": "backhaul_bps",
}


def changed_settings(overrides: Sequence[str]) -> dict[str, Any]:
    """The fields of `Settings` that these `KEY=VALUE` set."""
    if not overrides:
        return {}
    keys = [find_setting(each.partition("=")[0]).key for each in overrides]
    for key in keys:
        if key not in _FIELDS:
            names = ", ".join(each.partition(".")[2] for each in _FIELDS)
            raise InputError(
                f"{key} shaped the recorded inputs, so only a new run can change it; a replay takes {names}"
            )
    scenario = load_scenario(None, overrides)
    from models.world import payload_settings  # slow to import

    settings = payload_settings(scenario)
    return {_FIELDS[key]: getattr(settings, _FIELDS[key]) for key in keys}
