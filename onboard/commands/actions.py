"""What each command of the dictionary does. Arguments arrive checked, and an InputError is a refusal."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from msgspec.structs import replace

from onboard.commands.commander import Action
from onboard.core.errors import InputError
from onboard.handover.manager import Handover
from onboard.protocol.control import Configure
from onboard.state.configurable import Configurable
from onboard.telemetry.sampler import Sampler
from onboard.telemetry.settings import world_of
from onboard.uplink.library import Library


def command_actions(
    payload: Configurable,
    handover: Handover,
    library: Library,
    sampler: Sampler,
    set_test_source: Callable[[bool], None],
    reset_counters: Callable[[], None],
) -> dict[str, Action]:
    """By the command's name. The commander adds `ping` and `cancel_scheduled`, which concern it alone."""

    def change(**values: Any) -> None:
        settings = payload.in_effect.settings
        assert settings
        if (changed := replace(settings, **values)) != settings:
            payload.amend(Configure(settings=changed))

    def change_paper(**values: Any) -> None:
        if (settings := payload.in_effect.settings) and settings.array:
            raise InputError(
                f"{', '.join(values)} belongs to the paper's world, and the payload is set up for "
                f"{world_of(settings)}, whose planner takes set_beamforming and set_margin"
            )
        change(**values)

    def change_array(**values: Any) -> None:
        if not ((settings := payload.in_effect.settings) and settings.array):
            raise InputError(
                f"{next(iter(values))} belongs to a physical world, and the payload is set up for the "
                "paper's: `flare run --world ka-band` sets it up for one"
            )
        change(array=replace(settings.array, **values))

    def set_margin(margin: str, margin_db: float | None = None) -> None:
        change_array(margin=margin, **({} if margin_db is None else {"margin_db": margin_db}))

    def set_power(power_w: float | None = None, power_dbw: float = 0.0) -> None:
        change(power_w=power_w or 10 ** (power_dbw / 10))

    def set_deadline(deadline_us: float | None = None, deadline_s: float | None = None) -> None:
        change_paper(deadline_s=deadline_us / 1e6 if deadline_us else deadline_s)

    def set_beam(beam: int, on: bool) -> None:
        in_effect = payload.in_effect
        if in_effect.beams is None:
            raise InputError("there is no beam table yet: upload one, or send `set_test_source on=true`")
        if beam > (count := len(in_effect.beams.radius_km)):
            raise InputError(f"there is no beam {beam}: the table has {count}")
        others = [row for row in in_effect.beams_off or () if row != beam - 1]
        payload.amend(Configure(beams_off=others if on else [*others, beam - 1]))
        handover.commanded.switched_on[beam - 1] = on

    def safe_mode(on: bool | None = None) -> None:
        payload.amend(Configure(safe_mode=on is not False))
        if on is not False:
            with suppress(InputError):  # no handover is under way
                handover.abort("safe mode")

    def set_serial_housekeeping(on: bool) -> None:
        """`PacketLinks` replaces this on a payload that has a serial line."""
        if on:
            raise InputError("it has no serial line: start it with --serial")

    return {
        "set_precoder": lambda precoder: change_paper(precoder=precoder),
        "set_method": lambda method: change_paper(method=method),
        "set_grouping": lambda grouping: change_paper(grouping=grouping),
        "set_schedule": lambda schedule: change_paper(schedule=schedule),
        "set_power_sharing": lambda power_sharing: change_paper(power_sharing=power_sharing),
        "set_beamforming": lambda beamforming: change_array(beamforming=beamforming),
        "set_margin": set_margin,
        "set_pipeline": lambda on: change(pipeline=on),
        "set_power": set_power,
        "set_deadline": set_deadline,
        "set_beam": set_beam,
        "safe_mode": safe_mode,
        "start_handover": lambda scheme=None, partner=None, slots=None: handover.start(
            scheme, partner, slots
        ),
        "abort_handover": lambda: handover.abort(),
        "stage": library.load_to_stage,
        "activate": library.load_to_activate,
        "rollback": library.load_to_roll_back,
        "set_limits": sampler.alarms.set_limits,
        "set_telemetry_period": sampler.set_period,
        "set_serial_housekeeping": set_serial_housekeeping,
        "set_test_source": set_test_source,
        "reset_counters": reset_counters,
    }
