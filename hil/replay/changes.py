"""What a replay can change: the settings that a satellite is told, its algorithms, its model and its CSI."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from msgspec import structs

from hil.recording.entries import RunStart
from models.scenario import load_scenario
from models.scenario.loading import find_setting
from models.scenario.worlds import why_foreign
from onboard.core.errors import InputError
from onboard.plugins.files import PluginFile, implied_settings
from onboard.protocol.planning import Settings
from onboard.protocol.plugins import PluginId

if TYPE_CHECKING:
    from hil.replay.traced import TracedCsi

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
# Likewise in its `ArraySettings`.
_ARRAY_FIELDS = {f"planner.{name}": name for name in ("beamforming", "margin", "margin_db")}
_MODEL_KEY = "handover.model_file"
_TRACE_KEYS = ("channel.channels", "channel.channels_axes", "channel.channels_scale")


@dataclass(frozen=True)
class Changes:
    settings: dict[str, Any]  # by their fields in `Settings` or its `array`
    plugin: PluginId | None = None
    model: bytes | None = None
    csi: "TracedCsi | None" = None
    files: dict[str, Path] = field(default_factory=dict)  # of the last two, by their settings' names

    def applied_to(self, settings: Settings) -> Settings:
        of_array = {name: value for name, value in self.settings.items() if name in _ARRAY_FIELDS.values()}
        others = {name: value for name, value in self.settings.items() if name not in of_array}
        return structs.replace(
            settings, **others, array=settings.array and structs.replace(settings.array, **of_array)
        )


def replay_changes(overrides: Sequence[str], plugin: PluginFile | None, start: RunStart) -> Changes:
    # A run that had a plug-in has that one's settings on record already.
    overrides = [*([] if start.plugin else implied_settings(plugin)), *overrides]
    changes = Changes({}, plugin.id if plugin else None)
    if not overrides:
        return changes
    keys = [find_setting(each.partition("=")[0]).key for each in overrides]
    for key in keys:
        if why_foreign(key, start.world):
            flown = "paper's" if start.world == "paper" else start.world
            raise InputError(
                f"this run was flown in the {flown} world, which has no {key}: only a new run can change it"
            )
    every = (*_FIELDS, *_ARRAY_FIELDS, _MODEL_KEY, *_TRACE_KEYS)
    known = [key for key in every if not why_foreign(key, start.world)]
    if unknown := [key for key in keys if key not in known]:
        names = ", ".join(each.partition(".")[2] for each in known)
        raise InputError(
            f"{unknown[0]} shaped the recorded inputs, so only a new run can change it; "
            f"a replay takes {names}"
        )
    # These are slow to import.
    from ground.gateway.models import checked_model
    from hil.replay.traced import TracedCsi
    from models.world import payload_settings

    scenario = load_scenario(None, [f"run.world={start.world}", *overrides])
    settings, model_file = payload_settings(scenario), scenario.handover.model_file
    of_trace = [text for key, text in zip(keys, overrides, strict=True) if key in _TRACE_KEYS]
    files = {"model_file": model_file, "channels": scenario.channel.channels}
    return replace(
        changes,
        settings={_FIELDS[key]: getattr(settings, _FIELDS[key]) for key in keys if key in _FIELDS}
        | {name: getattr(settings.array, name) for key, name in _ARRAY_FIELDS.items() if key in keys},
        model=checked_model(model_file) if model_file else None,
        csi=TracedCsi(start, of_trace) if of_trace else None,
        files={name: path for name, path in files.items() if path},
    )
