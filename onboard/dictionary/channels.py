"""Every telemetry channel, by subject. A channel with no value just now reads None."""

from onboard.core.choices import (
    BEAMFORMINGS,
    FLIGHT_METHODS,
    GROUPINGS,
    MARGIN_RULES,
    POWER_SHARINGS,
    PRECODERS,
    SCHEDULES,
)
from onboard.core.limits import SLOT_S
from onboard.dictionary.entries import Field
from onboard.protocol.handover import ROLES, SCHEMES, STAGES

_LINK_STATES = ("none", "up", "down")


def _versions(kind: str, noun: str) -> tuple[Field, ...]:
    return (
        Field(f"active_{kind}", str, f"The {noun} in effect"),
        Field(f"staged_{kind}", str, "The one that `activate` would take"),
        Field(f"previous_{kind}", str, "The one that `rollback` would take"),
    )


SUBJECTS: dict[str, tuple[Field, ...]] = {
    "Settings": (
        Field("precoder", str, "The precoder", choices=PRECODERS),
        Field("method", str, "The solver", choices=FLIGHT_METHODS),
        Field("grouping", str, "How groups share subbands", choices=GROUPINGS),
        Field("schedule", str, "How subbands are scheduled", choices=SCHEDULES),
        Field("power_sharing", str, "How beams share the power", choices=POWER_SHARINGS),
        Field("pipeline", bool, "Each slot is prepared ahead, and corrected after its pilots"),
        Field("power_w", float, "The satellite's power budget", "W"),
        Field("power_dbw", float, "The same budget, in decibels", "dBW"),
        Field("deadline_s", float, "The limit on a slot's planning", "s"),
        Field("antennas", int, "The antennas of each beam; in a physical world, the most streams"),
        Field("bandwidth_hz", float, "The bandwidth of each beam", "Hz"),
        Field("noise_w_per_hz", float, "The terminals' noise density", "W/Hz"),
        Field("leakage", float, "The share of the other beams' power that a beam hears"),
        Field("min_rate_bps_per_hz", float, "A group's minimum rate, per hertz", "bit/s/Hz"),
        Field("backhaul_bps", float, "The feeder link's rate", "bit/s"),
        Field(
            "world",
            str,
            "The world that the settings are for. Those of another world have no value",
            choices=("paper", "ka-band", "s-band"),
        ),
        Field("safe_mode", bool, "Nothing is transmitted"),
        Field("beams_off", str, "The beams that are switched off, counted from 1"),
        Field("telemetry_period_s", float, "The time between samples", "s"),
    ),
    "Array": (
        Field("beamforming", str, "How a physical world's array forms its beams", choices=BEAMFORMINGS),
        Field("margin", str, "What a physical world's link margins follow", choices=MARGIN_RULES),
        Field("margin_db", float, "The fixed margin, which also serves until there is a forecast", "dB"),
        Field("rows", int, "The elements along the satellite's motion"),
        Field("columns", int, "The elements across it"),
        Field("spacing_wavelengths", float, "The distance between elements, in wavelengths"),
        Field("element_exponent", float, "An element's gain falls as the cosine to this power"),
        Field("carrier_hz", float, "The carrier's frequency", "Hz"),
        Field("roll_off", float, "The symbol rate is the bandwidth over 1 plus this"),
        Field("pfd_limit_dbw", float, "The most power flux density, on a square metre in 1 MHz", "dBW"),
        Field("terminal_g_over_t_db", float, "A terminal's gain over its noise temperature", "dB/K"),
    ),
    "Service": (
        Field(
            "source",
            str,
            "What sends the slots; a rig is gone after a second's silence",
            choices=("none", "rig", "synthetic"),
        ),
        Field("slot", int, "The number of the latest slot"),
        Field("slots", int, "Slots planned"),
        Field("beams", int, "The beams in the beam table"),
        Field("terminals", int, "The terminals that lie inside a beam"),
        Field("terminals_served", int, "The terminals that the last plan serves"),
        Field(
            "mean_rate_bps",
            float,
            "The mean planned rate of the terminals that lie in a beam and want a file: "
            "in the last 4 slots, or in a physical world over the last second",
            "bit/s",
        ),
        Field("min_rate_bps", float, "The least of those rates; 0 if a terminal is not served", "bit/s"),
        Field(
            "outage_fraction",
            float,
            "The share of those rates that are 0, or over 0.1% short of the minimum rate. "
            "In a physical world, the share of those terminals that have been sent nothing for a second; "
            "the limit then holds only while a beam is off or no stream is sent",
            high=0.5,
        ),
        Field("radiated_w", float, "The power that the last plan radiates", "W"),
        Field("streams", int, "The streams that carry data in a physical world's last plan"),
        Field("mean_sinr_db", float, "The mean SINR that their weakest members are expected to have", "dB"),
        Field(
            "frames_lost_fraction",
            float,
            "The share of frames that terminals reported lost, in the last 100 to 500 slots that had any",
            high=0.05,
        ),
    ),
    "Timing": (
        Field("compute_p50_s", float, "The median compute time of the last 500 slots", "s"),
        Field("compute_p99_s", float, "Their 99th percentile", "s", high=SLOT_S),
        Field("compute_max_s", float, "The longest compute time of any slot", "s"),
        Field("prepare_p50_s", float, "The median time to prepare one of the last 500 slots", "s"),
        Field("prepare_p99_s", float, "Their 99th percentile", "s", high=SLOT_S),
        Field("prepare_max_s", float, "The longest time to prepare any slot", "s"),
        Field("unprepared_slots", int, "Slots planned in full, since their preparation was missing or void"),
        Field("deadline_misses", int, "Slots whose planning took longer than 300 channel uses"),
        Field("slots_skipped", int, "Slots that were lost, or overtaken by a newer one"),
    ),
    "Cache": (
        Field("library_files", int, "The files in the cache table"),
        Field("cached_files", int, "The files that are wholly on board"),
        Field("cached_bits", float, "The size of all that is cached", "bit"),
        Field("cache_hit_fraction", float, "The share of served terminals whose file is wholly on board"),
    ),
    "Files": (
        *_versions("beams", "beam table"),
        *_versions("cache", "cache placement"),
        *_versions("model", "CSI model"),
        Field("predictor", str, "What predicts CSI", choices=("model", "fine-tuned", "linear")),
        Field("predictor_reason", str, "Why that predictor is in use"),
    ),
    "Handover": (
        Field("handover_stage", str, "How far the handover has come", choices=STAGES),
        Field(
            "handover_role",
            str,
            "This satellite's role: departing is the source, entering the target",
            choices=ROLES,
        ),
        Field("handover_scheme", str, "The handover's scheme", choices=SCHEMES),
        Field("isl", str, "The inter-satellite link", choices=_LINK_STATES),
        Field("partners_lost", int, "Handovers in which the other satellite fell silent", high=0),
    ),
    "Links": (
        Field("secured", bool, "The ZeroMQ link uses CURVE"),
        Field("serial", str, "Whether the serial port is open", choices=_LINK_STATES),
        Field("commands_completed", int, "Commands that took effect"),
        Field("commands_refused", int, "Commands that were refused, or failed"),
        Field("commands_waiting", int, "Commands that are accepted, and not yet in effect"),
        Field("messages_refused", int, "Messages that were refused, on any link"),
        Field("packets_refused", int, "Damaged or foreign packets on the serial line"),
        Field("peers_rejected", int, "Connections that failed their handshake"),
        Field("events_suppressed", int, "Warnings that were held back, since too many of one name came"),
    ),
    "Health": (
        Field("alarms", str, "The channels that are outside their limits"),
        Field("uptime_s", float, "The time since the process was ready", "s"),
        Field("temperature_c", float, "The hottest thermal zone, where there is one", "degC", high=80),
        Field("memory_mib", float, "The resident memory of the process", "MiB", high=600),
        Field("state", str, "Whether settings survive a restart", choices=("saved", "unsaved", "not kept")),
        Field("real_time", bool, "A rig has asked for real-time measures"),
        Field("version", str, "The version of the software"),
        Field("processor", str, "What the times were measured on"),
        Field("code_id", str, "The id of the flight code, which is the same wherever that code runs"),
        Field("state_losses", int, "Parts of the saved state whose loss began this safe mode", high=0),
        Field("failed_saves", int, "Saves that have failed since the last good one", high=0),
    ),
}

CHANNELS = {each.name: each for fields in SUBJECTS.values() for each in fields}
