"""What a replay can change: the settings that a satellite is told, its algorithms, its model and its CSI."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from hil.recording.entries import RunStart
from models.scenario import load_scenario
from models.scenario.loading import find_setting
from onboard.core.errors import InputError
from onboard.plugins.files import PluginFile, implied_settings
from onboard.protocol.plugins import PluginId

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


@dataclass(frozen=True)
class Changes:
    settings: dict[str, Any]  # by their fields in `Settings`
    plugin: PluginId | None


def replay_changes(overrides: Sequence[str], plugin: PluginFile | None, start: RunStart) -> Changes:
    """A run that had a plug-in has its settings on record already."""
    implied = [] if start.plugin else implied_settings(plugin)
    return Changes(_changed_settings([*implied, *overrides]), plugin.id if plugin else None)


def _changed_settings(overrides: Sequence[str]) -> dict[str, Any]:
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
