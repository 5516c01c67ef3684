"""What each command of the dictionary does. Arguments arrive checked, and an InputError is a refusal."""

from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from msgspec.structs import replace

from onboard.core.errors import InputError
from onboard.protocol.control import Configure

if TYPE_CHECKING:
    from onboard.protocol.handover import Scheme
    from onboard.runtime.commanded import CommandedPayload

Effect = Callable[[], None]


class Actions:
    def __init__(self, payload: "CommandedPayload") -> None:
        self._payload = payload

    def ping(self) -> None:
        pass

    def set_precoder(self, precoder: str) -> None:
        self._set(precoder=precoder)

    def set_method(self, method: str) -> None:
        self._set(method=method)

    def set_grouping(self, grouping: str) -> None:
        self._set(grouping=grouping)

    def set_schedule(self, schedule: str) -> None:
        self._set(schedule=schedule)

    def set_power_sharing(self, power_sharing: str) -> None:
        self._set(power_sharing=power_sharing)

    def set_pipeline(self, on: bool) -> None:
        self._set(pipeline=on)

    def set_power(self, power_w: float | None = None, power_dbw: float = 0.0) -> None:
        self._set(power_w=power_w or 10 ** (power_dbw / 10))

    def set_deadline(self, deadline_us: float | None = None, deadline_s: float | None = None) -> None:
        self._set(deadline_s=deadline_us / 1e6 if deadline_us else deadline_s)

    def set_beam(self, beam: int, on: bool) -> None:
        in_effect = self._payload.in_effect
        if in_effect.beams is None:
            raise InputError("there is no beam table yet: upload one, or send `set_test_source on=true`")
        if beam > (count := len(in_effect.beams.radius_km)):
            raise InputError(f"there is no beam {beam}: the table has {count}")
        others = [row for row in in_effect.beams_off or () if row != beam - 1]
        self._payload.amend(Configure(beams_off=others if on else [*others, beam - 1]))

    def safe_mode(self, on: bool | None = None) -> None:
        self._payload.amend(Configure(safe_mode=on is not False))
        if on is not False:
            with suppress(InputError):  # none is under way
                self._payload.handover.abort("safe mode")

    def start_handover(
        self, scheme: "Scheme | None" = None, partner: str | None = None, slots: int | None = None
    ) -> None:
        self._payload.handover.start(scheme, partner, slots)

    def abort_handover(self) -> None:
        self._payload.handover.abort()

    def stage(self, kind: str, name: str, sha256: str) -> Effect:
        return self._payload.library.load_to_stage(kind, name, sha256.lower())

    def activate(self, kind: str, name: str | None = None) -> Effect:
        return self._payload.library.load_to_activate(kind, name)

    def rollback(self, kind: str) -> Effect:
        return self._payload.library.load_to_roll_back(kind)

    def set_limits(self, channel: str, low: float | None = None, high: float | None = None) -> None:
        self._payload.sampler.alarms.set_limits(channel, low, high)

    def set_telemetry_period(self, telemetry_period_s: float) -> None:
        self._payload.sampler.set_period(telemetry_period_s)

    def set_test_source(self, on: bool) -> None:
        if on:
            self._payload.test_source.start()
        else:
            self._payload.test_source.stop()

    def cancel_scheduled(self) -> None:
        self._payload.commander.cancel_scheduled()

    def reset_counters(self) -> None:
        self._payload.reset_counters()

    def _set(self, **values: Any) -> None:
        settings = self._payload.in_effect.settings
        assert settings
        if (changed := replace(settings, **values)) != settings:
            self._payload.amend(Configure(settings=changed))
