"""Every command. `onboard.commands.actions` says what each one does.

A command's place is its code in a telecommand, so new ones go last: see `layout`.
"""

from onboard.core.choices import (
    BEAMFORMINGS,
    FLIGHT_METHODS,
    GROUPINGS,
    MARGIN_RULES,
    POWER_SHARINGS,
    PRECODERS,
    SCHEDULES,
)
from onboard.core.limits import MAX_BEAMS
from onboard.dictionary.entries import CommandEntry, Field, unknown
from onboard.protocol.handover import SCHEMES

KINDS = ("beams", "cache", "model")  # of file that can be uplinked
MAX_CHECKPOINTS = 4

_KIND = Field("kind", str, "A beam table, a cache placement or a CSI model", choices=KINDS)


def _setter(name: str, purpose: str, *arguments: Field, one_of: bool = False) -> CommandEntry:
    return CommandEntry(name, purpose, arguments, one_of=one_of, saved=True)


_COMMANDS = (
    CommandEntry("ping", "Do nothing, to show that commands get through."),
    _setter("set_precoder", "Choose the precoder.", Field("precoder", str, "", choices=PRECODERS)),
    _setter("set_method", "Choose the solver.", Field("method", str, "", choices=FLIGHT_METHODS)),
    _setter(
        "set_grouping", "Choose how groups share subbands.", Field("grouping", str, "", choices=GROUPINGS)
    ),
    _setter(
        "set_schedule", "Choose how subbands are scheduled.", Field("schedule", str, "", choices=SCHEDULES)
    ),
    _setter(
        "set_power_sharing",
        "Choose how beams share the power.",
        Field("power_sharing", str, "", choices=POWER_SHARINGS),
    ),
    _setter(
        "set_beamforming",
        "Choose how the array forms its beams.",
        Field("beamforming", str, "", choices=BEAMFORMINGS),
    ),
    _setter(
        "set_margin",
        "Choose how far under a terminal's expected SINR its MODCOD is chosen.",
        Field("margin", str, "", choices=MARGIN_RULES),
        Field("margin_db", float, "The fixed margin. Default: as it is", "dB", 0, 30, optional=True),
    ),
    _setter(
        "set_pipeline", "Prepare each slot ahead, or plan it in full after its pilots.", Field("on", bool, "")
    ),
    _setter(
        "set_power",
        "Set the whole satellite's power budget.",
        Field("power_w", float, "", "W", 0.001, 100_000),
        Field("power_dbw", float, "", "dBW", -30, 50),
        one_of=True,
    ),
    _setter(
        "set_deadline",
        "Limit the time that a slot's planning may take.",
        Field("deadline_us", float, "", "us", 1, 1e6, nullable=True),
        Field("deadline_s", float, "", "s", 1e-6, 1, nullable=True),
        one_of=True,
    ),
    _setter(
        "set_beam",
        "Switch a beam on or off. Its power goes to the others, and its terminals' requests wait.",
        Field("beam", int, "Counted from 1, as in the report", low=1, high=MAX_BEAMS),
        Field("on", bool, ""),
    ),
    _setter(
        "safe_mode",
        "Stop transmitting and abort any handover, until `safe_mode on=false`. Settings are kept.",
        Field("on", bool, "Default: true", optional=True),
    ),
    CommandEntry(
        "start_handover",
        "Offer the terminals to the other satellite. `handover_stage` then shows the progress.",
        (
            Field(
                "scheme",
                str,
                "Default: the run's, or joint. A physical world has none and make-before-break",
                choices=SCHEMES,
                optional=True,
            ),
            Field("partner", str, "The other satellite's URL, where no rig pairs them", optional=True),
            Field("slots", int, "The length of the joint period", low=1, high=1_000_000, optional=True),
        ),
        outward=True,
    ),
    CommandEntry("abort_handover", "End the handover that is under way.", outward=True),
    CommandEntry(
        "stage",
        "Check a file that has been uplinked, and hold it ready. `upload` sends this after the last chunk.",
        (
            _KIND,
            Field("name", str, "What telemetry calls the file"),
            Field("sha256", str, "The file's hash, in hexadecimal"),
        ),
        saved=True,
        loads=True,
    ),
    CommandEntry(
        "activate",
        "Put the staged file in effect, and keep the one that it replaces.",
        (_KIND, Field("name", str, "Refuse unless the staged file has this name", optional=True)),
        saved=True,
        loads=True,
    ),
    CommandEntry(
        "rollback", "Go back to the file that was in effect before.", (_KIND,), saved=True, loads=True
    ),
    _setter(
        "set_limits",
        "Set the limits outside which a channel raises an alarm. With neither, the dictionary's apply.",
        Field("channel", str, "A numeric channel"),
        Field("low", float, "", optional=True),
        Field("high", float, "", optional=True),
    ),
    _setter(
        "set_telemetry_period",
        "Set how often telemetry is sampled.",
        Field("telemetry_period_s", float, "", "s", 0.01, 60),
    ),
    CommandEntry(
        "set_test_source",
        "Plan synthetic slots, 50 a second, while no rig sends any. It is off after a restart.",
        (Field("on", bool, ""),),
    ),
    CommandEntry("cancel_scheduled", "Drop every command that waits for its slot or time."),
    CommandEntry("reset_counters", "Zero the counters, and forget the compute times."),
    _setter(
        "save_checkpoint",
        f"Remember all that commands can change, files included. The last {MAX_CHECKPOINTS} names are kept.",
        Field("name", str, ""),
    ),
    CommandEntry(
        "restore_checkpoint",
        "Go back to a checkpoint, and forget it. Commands that were tagged since are dropped.",
        (Field("name", str, ""),),
        saved=True,
        loads=True,
    ),
    CommandEntry(
        "set_serial_housekeeping",
        "Send housekeeping, event and receipt packets down the serial line too. It is off after a restart.",
        (Field("on", bool, ""),),
    ),
)

COMMANDS = {each.name: each for each in _COMMANDS}


def find_command(name: str) -> CommandEntry:
    if name not in COMMANDS:
        raise unknown("command", name, COMMANDS)
    return COMMANDS[name]
