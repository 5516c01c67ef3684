"""Putting the saved state back in effect, part by part, so that one bad part costs no other."""

from collections.abc import Callable
from functools import partial

from onboard import dictionary
from onboard.protocol.control import Configure
from onboard.state.configurable import Configurable
from onboard.state.saved import Saved
from onboard.telemetry.events import EventLog
from onboard.telemetry.sampler import Sampler
from onboard.uplink.library import Library


def restore(
    saved: Saved, payload: Configurable, library: Library, sampler: Sampler, events: EventLog
) -> list[str]:
    """Returns what is lost of all that decides the transmission. Any such loss leaves safe mode on."""

    def fault_of(part: str, step: Callable[[], None]) -> list[str]:
        try:
            step()
        except Exception as error:  # whatever a state holds, the payload must come up to be commanded
            events.add("state_damaged", fault := f"{part}: {error}")
            return [fault]
        return []

    def set_period() -> None:
        entry = dictionary.COMMANDS["set_telemetry_period"]
        entry.check({"telemetry_period_s": saved.telemetry_period_s})
        sampler.set_period(saved.telemetry_period_s)

    payload.amend(Configure(safe_mode=saved.safe_mode))
    losses = list(saved.losses) if saved.safe_mode else []
    losses += library.restore(saved.banks, events)
    losses += fault_of("the settings", partial(payload.amend, Configure(settings=saved.settings)))
    losses += fault_of("the beams that are off", partial(payload.amend, Configure(beams_off=saved.beams_off)))
    fault_of("the telemetry period", set_period)
    for channel in saved.limits.keys() & dictionary.CHANNELS.keys():
        fault_of(f"{channel}'s limits", partial(sampler.alarms.set_limits, channel, *saved.limits[channel]))
    if losses := list(dict.fromkeys(losses)):
        payload.amend(Configure(safe_mode=True))
        events.add("state_lost", f"check the settings, then send `safe_mode on=false`: {'; '.join(losses)}")
    return losses
