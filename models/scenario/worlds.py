"""Which settings each world has, and the defaults that a physical world takes from its presets."""

import math
from collections.abc import Mapping
from typing import Any

from models.scenario.presets import ALTITUDES_KM, BANDS, CARRIERS, SATELLITES, TERMINALS
from onboard.core.errors import InputError

Values = Mapping[str, Any]  # by full keys

_PRESET_BEAMS = 16
_CARRIERS_HZ = {"ka-band": (10e9, 50e9), "s-band": (1e9, 6e9)}
_HANDHELD_MULTIPATH_HZ = 0.1

# By key, or else by section: what takes its place in the other kind of world. None: both kinds have it.
_PAPER_ONLY = {
    "run.preset": "its baselines are in planner.beamforming",
    **dict.fromkeys(
        (f"planner.{name}" for name in ("precoder", "method", "grouping", "schedule", "power_sharing")),
        "set planner.beamforming",
    ),
    "planner.deadline_us": "the planner does a fixed amount of work",
    "planner.min_rate_bps_per_hz": "the lowest MODCOD is its minimum rate",
    **dict.fromkeys(
        (
            *("handover.ahead", "handover.bridge", "handover.departing_csi", "handover.sounding_slots"),
            *("handover.max_exchanges", "handover.phase_error_deg", "handover.timing_error_s"),
        ),
        "its satellites send no joint plan",
    ),
    "terminals.gain_dbi": "set receiver.g_over_t_db",
    "payload.antennas": "set array.rows, array.columns or planner.streams",
    "beams": "the planner steers its beams, whose width array.rows and array.columns set",
    "beams.count": None,
    "channel": "its channel comes from geometry, and from [weather] and receiver.multipath_hz",
    "channel.channels": "a trace cannot give the channel of each of its elements",
    "channel.noise_dbw_per_hz": "set receiver.g_over_t_db",
    "channel.leakage_db": "its interference comes from the array's own pattern",
    "channel.csi_error": "set receiver.report_noise_db or receiver.position_error_m",
}
_PHYSICAL_ONLY = {
    "planner.beamforming": "planner.precoder",
    "planner.margin": "",
    "planner.margin_db": "",
    "planner.streams": "payload.antennas",
    "array": "",
    "array.rows": "payload.antennas",
    "array.columns": "payload.antennas",
    "array.eirp_dbw_per_mhz": "payload.power_dbw",
    "receiver": "",
    "receiver.g_over_t_db": "terminals.gain_dbi",
    "receiver.multipath_hz": "channel.doppler_hz",
    "weather": "",
}


def why_foreign(key: str, world: str) -> str:
    """Why this world does not have the setting, and what to do. It is "" if it has."""
    others: Mapping[str, str | None] = _PHYSICAL_ONLY if world == "paper" else _PAPER_ONLY
    instead = others.get(key, others.get(key.partition(".")[0]))
    if instead is None:
        return ""
    if world == "paper":
        return f"it belongs to a physical world: add --world ka-band{f', or set {instead}' * bool(instead)}"
    return f"it belongs to the paper's world. In the {world} world, {instead}"


def preset_defaults(values: Values) -> dict[str, Any]:
    """The defaults that follow from the world and its satellite. The paper's world has none."""
    band = BANDS.get(values["run.world"])
    if band is None:
        return {}
    carrier, terminal = CARRIERS[band], TERMINALS[band]
    satellite = SATELLITES[values["array.satellite_set"], band]
    return {
        "handover.scheme": "make-before-break",
        "payload.carrier_hz": carrier.downlink_hz,
        "payload.bandwidth_hz": carrier.bandwidth_hz,
        "array.eirp_dbw_per_mhz": satellite.eirp_dbw_per_mhz[
            values["array.preset_altitude_km"] > ALTITUDES_KM[0]
        ],
        "array.pfd_limit_dbw": -105.0 if band == "Ka" else 0.0,
        "receiver.g_over_t_db": terminal.g_over_t_db,
        "receiver.dish_m": terminal.dish_m,
        "receiver.multipath_hz": 0.0 if terminal.dish_m else _HANDHELD_MULTIPATH_HZ,
        "weather.zenith_gas_db": carrier.zenith_gas_db,
    }


def power_default(values: Values) -> dict[str, float]:
    """A physical world's power: that of 16 beams on boresight, each at the EIRP density over all the band."""
    if values["run.world"] == "paper":
        return {}
    area = values["array.rows"] * values["array.columns"] * values["payload.antenna_spacing_wavelengths"] ** 2
    beams_mhz = _PRESET_BEAMS * values["payload.bandwidth_hz"] / 1e6
    power_dbw = values["array.eirp_dbw_per_mhz"] + 10 * math.log10(beams_mhz / (4 * math.pi * area))
    return {"payload.power_dbw": round(power_dbw, 4)}


def check_world(values: Values, declared: Values) -> None:
    """Raise for a setting that this world would ignore or cannot fly. `declared` are the plain defaults."""
    world, scheme = values["run.world"], values["handover.scheme"]
    for key, value in values.items():
        if value != declared[key] and (reason := why_foreign(key, world)):
            raise InputError(f"{key} cannot be set: {reason}")
    if world == "paper":
        if scheme == "make-before-break":
            raise InputError(
                "the make-before-break handover belongs to a physical world: add --world ka-band, "
                "or choose none, centralized, distributed or joint"
            )
        return
    if scheme not in ("none", "make-before-break"):
        raise InputError(
            f"the {scheme} handover needs two satellites' signals to add in phase, and in the {world} world "
            "they cannot: 30 degrees of phase error removes the gain, and their Doppler shifts differ by "
            "tens of kHz or more, and from terminal to terminal. Choose make-before-break or none"
        )
    lowest_hz, highest_hz = _CARRIERS_HZ[world]
    if not lowest_hz <= values["payload.carrier_hz"] <= highest_hz:
        raise InputError(
            f"payload.carrier_hz must be from {lowest_hz / 1e9:g}e9 to {highest_hz / 1e9:g}e9 in the {world} "
            f"world, not {values['payload.carrier_hz']:g}: leave it out, or choose another run.world"
        )
    if power_default(values)["payload.power_dbw"] != values["payload.power_dbw"]:
        eirp = "array.eirp_dbw_per_mhz"
        if values[eirp] != preset_defaults(values)[eirp]:
            raise InputError(f"payload.power_dbw and {eirp} both give the array's power: set only one")
