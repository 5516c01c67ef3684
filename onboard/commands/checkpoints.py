"""Named copies of all that commands can change, to go back to after a test or a trial."""

from collections.abc import Callable
from typing import Protocol

from msgspec.structs import replace

from onboard.commands.commander import Commander, Effect
from onboard.core.errors import InputError
from onboard.dictionary import CHANNELS
from onboard.dictionary.commands import MAX_CHECKPOINTS
from onboard.handover.manager import Handover
from onboard.protocol.operations import Inquiry
from onboard.protocol.planning import Settings
from onboard.state.configurable import Configurable
from onboard.state.saved import Checkpoint, Saved, TableBank
from onboard.telemetry.sampler import Sampler
from onboard.telemetry.settings import world_of
from onboard.telemetry.slots import SlotFigures
from onboard.uplink.library import Library


class Host(Configurable, Protocol):
    commander: Commander
    figures: SlotFigures
    handover: Handover
    library: Library
    sampler: Sampler

    @property
    def source(self) -> str: ...

    def uptime_s(self) -> float: ...


class Checkpoints:
    """They are saved with the state, which keeps their files on board. `current` gives that state."""

    def __init__(self, host: Host, current: Callable[[], Saved], found: dict[str, Checkpoint]) -> None:
        self.by_name = dict(found)
        self._host, self._current = host, current

    def save(self, name: str) -> None:
        host = self._host
        self.by_name.pop(name, None)
        self.by_name[name] = Checkpoint(
            state=replace(self._current(), commands_done=[], checkpoints={}),
            test_source=host.source == "synthetic",
            alone=host.handover.status().stage == "alone",
            waiting=list(host.commander.jobs),
            alarms=list(host.sampler.alarms.raised),
        )
        if len(self.by_name) > MAX_CHECKPOINTS:
            del self.by_name[next(iter(self.by_name))]

    def load_to_restore(self, name: str) -> Effect:
        """Runs on the loader's thread, and changes nothing. What it returns runs between slots."""
        host = self._host
        if (checkpoint := self.by_name.get(name)) is None:
            raise InputError(f"there is no checkpoint {name!r}: it has {', '.join(self.by_name) or 'none'}")
        state, in_pass = checkpoint.state, host.source == "rig"
        banks = {kind: bank for kind, bank in state.banks.items() if not self._pass_needs(kind, bank)}
        put_back = host.library.load_to_put_back(banks)

        def restore() -> None:
            assert host.in_effect.settings
            if in_pass != (host.source == "rig"):
                raise InputError("a rig came or went meanwhile: send it again")
            if in_pass and _layout(host.in_effect.settings) != _layout(state.settings):
                raise InputError("a rig has since set it up for another world, and is sending slots")
            put_back(state.settings)
            self._restore_schedule(checkpoint)
            self._restore_service(state)
            self._restore_telemetry(checkpoint)
            if not in_pass:
                self._restore_activity(checkpoint)
            self.by_name.pop(name, None)

        return restore

    def _pass_needs(self, kind: str, bank: TableBank) -> bool:
        """A pass under way keeps what its gateway has sent since, and cannot go without a table."""
        active = self._host.library.banks[kind].active
        if self._host.source != "rig" or active is None or active == bank.active:
            return False
        return active.name == "gateway" or bank.active is None

    def _restore_schedule(self, checkpoint: Checkpoint) -> None:
        commander = self._host.commander
        commander.cancel_scheduled("a checkpoint was restored", keep=checkpoint.waiting)
        fates = (
            (each, commander.inquire(Inquiry(id=each.id, boot=0))) for each in checkpoint.state.scheduled
        )
        cancelled = [each for each, receipt in fates if receipt and receipt.state == "refused"]
        commander.resume(cancelled, self._host.uptime_s())

    def _restore_service(self, state: Saved) -> None:
        """By the commands themselves, since a handover has to hear of them."""
        in_effect, actions = self._host.in_effect, self._host.commander.actions
        for row in set(state.beams_off) ^ set(in_effect.beams_off or ()):
            if in_effect.beams and row < len(in_effect.beams.radius_km):
                actions["set_beam"](beam=row + 1, on=row not in state.beams_off)
        if state.safe_mode != in_effect.safe_mode:
            actions["safe_mode"](on=state.safe_mode)

    def _restore_telemetry(self, checkpoint: Checkpoint) -> None:
        sampler, state = self._host.sampler, checkpoint.state
        sampler.alarms.commanded = {name: each for name, each in state.limits.items() if name in CHANNELS}
        for name in [name for name in sampler.alarms.raised if name not in checkpoint.alarms]:
            sampler.alarms.clear(name)  # the next sample raises it again, if it still holds
        if sampler.period_s != state.telemetry_period_s:
            sampler.set_period(state.telemetry_period_s)

    def _restore_activity(self, checkpoint: Checkpoint) -> None:
        host = self._host
        if checkpoint.alone:
            host.handover.leave_standalone_pair()
        host.commander.actions["set_test_source"](on=checkpoint.test_source)
        if not checkpoint.test_source:
            host.figures.last_slot = None  # so that its next slots count from 0


def _layout(settings: Settings) -> tuple[str, int]:
    return world_of(settings), settings.antennas
