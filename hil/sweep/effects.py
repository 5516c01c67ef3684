"""Which settings change nothing in a sweep's flights, and which bear on the handover."""

from collections.abc import Iterable, Sequence

from models.scenario import Scenario
from models.scenario.sections import SETTINGS
from models.scenario.worlds import why_foreign
from onboard.core.errors import InputError

PRESET_KEYS = ("planner.grouping", "planner.schedule", "planner.power_sharing")
RUN_SECTIONS = ("handover", "links", "faults")  # a sweep that uses one flies the whole run

_FELT_BEFORE_THE_HANDOVER = (
    *("handover.predictor", "handover.model_file", "handover.fine_tune", "handover.focus"),
    *("faults.departing_stalls", "faults.departing_restarts", "faults.restart_s", "faults.feeder_outages"),
    *("faults.csi_corruptions", "faults.corrupt_csi"),
)
_FADING_KEYS = ("channel.rician_factor_db", "channel.fading", "channel.doppler_hz", "channel.rho")
_ARRAY_KEYS = ("channel.aod", "channel.max_aod_rad", "payload.antenna_spacing_wavelengths")
_TIMED_KEYS = ("run.timing", "run.realtime", "planner.deadline_us")


def needs_whole_run(key: str) -> bool:
    return SETTINGS[key].section in RUN_SECTIONS or key == "cache.fill"


def needs_handover(key: str) -> bool:
    """Whether only the slots around the handover can show this setting's effect."""
    return needs_whole_run(key) and key not in _FELT_BEFORE_THE_HANDOVER


def refuse_idle(keys: Iterable[str], scenarios: Sequence[Scenario]) -> None:
    """Raise for a setting that has no effect in any of these scenarios."""
    for key in keys:
        if all(why_idle(key, scenario) for scenario in scenarios):
            raise InputError(f"{key} would have no effect: {why_idle(key, scenarios[0])}")


def why_idle(key: str, scenario: Scenario) -> str:
    """Why the setting has no effect, or ""."""
    if key in _TIMED_KEYS:
        return "every slot is charged the paper's timing, with no clock, so that the numbers repeat"
    if foreign := why_foreign(key, scenario.run.world):
        return foreign
    if key == "run.record_every":
        return "a sweep records nothing"
    if key in PRESET_KEYS and scenario.run.preset == "paper":
        return 'run.preset = "paper" replaces it'
    beams, channel = scenario.beams, scenario.channel
    if channel.channels and (key in _ARRAY_KEYS or (key in _FADING_KEYS and not _trains_on_fading(scenario))):
        return "the trace in channel.channels replaces the fading model"
    fixed = beams.design == "fixed"
    moving = (scenario.demand.busy_radius_km is not None, "demand.busy_radius_km")
    following = (moving[0] and beams.design == "balanced", "demand.busy_radius_km and balanced beams")
    shell = (scenario.orbit.walker is not None, "a shell in orbit.walker")
    raining = (scenario.weather.rain_mm_h > 0, "weather.rain_mm_h")
    needs = {
        "run.payloads": (scenario.run.duration_s is not None, "run.duration_s"),
        "handover.after_slots": (scenario.run.duration_s is None, "run.duration_s unset"),
        "links.isl_bps": (scenario.cache.fill == "isl", 'cache.fill = "isl"'),
        "orbit.walker_altitude_km": shell,
        "orbit.walker_pattern": shell,
        "demand.crossing_s": moving,
        "demand.idle_s": moving,
        "beams.redesign_s": following,
        "beams.redesign_gain": following,
        "planner.schedule": (scenario.planner.grouping == "channel", 'planner.grouping = "channel"'),
        "beams.overlap_cost": (beams.design == "balanced", 'beams.design = "balanced"'),
        "beams.fixed_radius_km": (fixed, 'beams.design = "fixed"'),
        "beams.restarts": (not fixed, "beams that are not fixed"),
        "beams.min_radius_km": (not fixed, "beams that are not fixed"),
        "beams.max_radius_km": (not fixed, "beams that are not fixed"),
        "channel.rho": (channel.fading == "ar1", 'channel.fading = "ar1"'),
        "channel.doppler_hz": (channel.fading == "jakes", 'channel.fading = "jakes"'),
        "channel.max_aod_rad": (channel.aod == "paper", 'channel.aod = "paper"'),
        "channel.channels_axes": (channel.channels is not None, "a trace in channel.channels"),
        "channel.channels_scale": (channel.channels is not None, "a trace in channel.channels"),
        "weather.rain_cell_km": raining,
        "weather.wind_km_h": raining,
        "cache.fraction": (scenario.cache.capacity_bits is None, "cache.capacity_bits unset"),
        "demand.zipf_exponent": (scenario.demand.movielens is None, "demand.movielens unset"),
    }
    met, need = needs.get(key, (True, ""))
    return "" if met else f"it needs {need}"


def _trains_on_fading(scenario: Scenario) -> bool:
    """Whether the slots are taken around a handover for which the gateway trains, on the fading model."""
    handover = scenario.handover
    return handover.focus and handover.trains_predictor
