"""A command's life: accepted or refused at once, loaded if need be, run between slots, saved, completed."""

import math
from collections import OrderedDict, deque
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial

from onboard.core.errors import InputError
from onboard.core.worker import Worker
from onboard.dictionary import find_command
from onboard.dictionary.entries import CommandEntry
from onboard.protocol.operations import Command, Inquiry, Receipt, Value
from onboard.state.store import Store
from onboard.telemetry.events import EventLog

Effect = Callable[[], None]
# Takes a command's arguments by name. One that loads a file only returns its effect, to be run between slots.
Action = Callable[..., Effect | None]

MAX_WAITING = 64  # tagged commands, and as many others, so that a full schedule locks nothing out
REMEMBERED, REMEMBERED_ON_DISK = 4096, 64

_MAX_ID_CHARACTERS = 32
_LATE_S = 1.0  # a command tagged for a time may have spent this long on its way
_ACCEPTED = Receipt(state="accepted")


@dataclass
class _Job:
    command: Command
    entry: CommandEntry
    text: str
    tell: Callable[[Receipt], None]
    run: Callable[[], object] | None = None  # None while it loads, and again once it has run
    started: bool = False

    @property
    def tagged(self) -> bool:
        return self.command.at_slot is not None or self.command.at_uptime_s is not None


def _first_slot(command: Command, next_slot: int | None) -> int:
    return next_slot or 0 if command.at_slot is None else command.at_slot


class Commander:
    """Runs each command once, however often it is sent. `boot` tells this process from those before it."""

    def __init__(
        self, boot: int, actions: Mapping[str, Action], store: Store, loader: Worker, events: EventLog
    ) -> None:
        self.actions: dict[str, Action] = {
            **actions,
            "ping": lambda: None,
            "cancel_scheduled": lambda: self.cancel_scheduled("it was cancelled"),
        }
        self.completed = self.refused = 0
        self.done: deque[str] = deque(maxlen=REMEMBERED_ON_DISK)  # the ids that are saved with the state
        self.jobs: dict[str, _Job] = {}
        self._receipts: OrderedDict[str, Receipt] = OrderedDict()
        self._boot = boot
        self._store, self._loader, self._events = store, loader, events

    def values(self) -> dict[str, Value]:
        return {
            "commands_completed": self.completed,
            "commands_refused": self.refused,
            "commands_waiting": len(self.jobs),
        }

    def remember(self, ids: list[str]) -> None:
        """Take these commands as completed before the restart, so that a repeat does not run them again."""
        self.done += ids
        self._receipts.update(dict.fromkeys(self.done, Receipt(state="completed")))

    def inquire(self, request: Command | Inquiry) -> Receipt | None:
        """How far the command has come, or None if it was meant for this process and is unknown to it."""
        known = _ACCEPTED if request.id in self.jobs else self._receipts.get(request.id)
        return known or (None if request.boot == self._boot else Receipt(state="restarted"))

    def submit(
        self, command: Command, next_slot: int | None, uptime_s: float, tell: Callable[[Receipt], None]
    ) -> Receipt:
        """Accept or refuse it. If it asks for a follow-up, `tell` is later called with its last receipt."""
        if not 0 < len(command.id) <= _MAX_ID_CHARACTERS:
            raise InputError(f"a command's id has 1 to {_MAX_ID_CHARACTERS} characters")
        if receipt := self.inquire(command):
            return receipt
        try:
            entry = find_command(command.name)
            arguments = entry.check(command.arguments)
            text = " ".join([entry.name, *(f"{key}={value}" for key, value in arguments.items())])
            job = _Job(command, entry, text, tell)
            self._check_room_and_tag(job, next_slot, uptime_s)
        except InputError as error:
            return self._end(command.id, command.name[:60], error)
        if entry.name == "ping" and not job.tagged:
            return self._end(command.id, "")
        self.jobs[command.id] = job
        action = partial(self.actions[entry.name], **arguments)
        if entry.loads:
            self._loader.submit(action, partial(self._loaded, job))
        else:
            job.run = action
        return _ACCEPTED

    def run_due(
        self, next_slot: int | None, uptime_s: float, tagged_only: bool = False, sat_out: bool = False
    ) -> None:
        """Run the commands that are due in the order of their slots. Of two for one slot, the later wins.

        A satellite that `sat_out` the slots before this one did nothing in them, so a command that was tagged
        for one of those holds from that very slot.
        """
        for job in sorted(self.jobs.values(), key=lambda job: _first_slot(job.command, next_slot)):
            slot, time_s = job.command.at_slot, job.command.at_uptime_s
            early = (slot is not None and (next_slot is None or next_slot < slot)) or uptime_s < (time_s or 0)
            if job.run and not early and (job.tagged or not tagged_only):
                self._run(job, job.run, slot if sat_out and slot is not None else next_slot)

    def next_due(self) -> tuple[float, float]:
        """The first slot that a command waits for, and the first time."""
        ready = [job.command for job in self.jobs.values() if job.run]
        slots = (each.at_slot for each in ready if each.at_slot is not None)
        times_s = (each.at_uptime_s or 0.0 for each in ready if each.at_slot is None)
        return min(slots, default=math.inf), min(times_s, default=math.inf)

    def cancel_scheduled(self, reason: str) -> None:
        for job in [job for job in self.jobs.values() if job.tagged and not job.started]:
            job.run = None
            self._end(job.command.id, job.text, InputError(reason))

    def _check_room_and_tag(self, job: _Job, next_slot: int | None, uptime_s: float) -> None:
        slot, time_s = job.command.at_slot, job.command.at_uptime_s
        if slot is not None and time_s is not None:
            raise InputError("a command is tagged for a slot or for a time, and not for both")
        if slot is not None and slot < (next_slot or 0):
            raise InputError(f"slot {slot} has passed: the next is {next_slot or 0}")
        if time_s is not None and not uptime_s - _LATE_S <= time_s < math.inf:
            raise InputError(f"its time passed {uptime_s - time_s:.1f} s ago")
        if sum(each.tagged == job.tagged for each in self.jobs.values()) >= MAX_WAITING:
            raise InputError(f"{MAX_WAITING} commands are waiting already")

    def _loaded(self, job: _Job, load: "Future[Effect | None]") -> None:
        if job.command.id not in self.jobs:
            return  # cancelled meanwhile
        if error := load.exception():
            self._end(job.command.id, job.text, error)
        else:
            job.run = load.result()

    def _run(self, job: _Job, run: Callable[[], object], slot: int | None) -> None:
        job.run, job.started = None, True
        try:
            run()
        except Exception as error:
            self._end(job.command.id, job.text, error)
            return
        if job.entry.saved:
            self.done.append(job.command.id)
            self._store.save(lambda fault: self._end(job.command.id, job.text, None, slot, fault))
        else:
            self._end(job.command.id, job.text, None, slot)

    def _end(
        self,
        id: str,
        text: str,
        error: BaseException | None = None,
        slot: int | None = None,
        unsaved: str = "",
    ) -> Receipt:
        if error is None:
            caveat = unsaved and f"it is in effect, but will not survive a restart: {unsaved}"
            receipt = Receipt(state="completed", slot=slot, reason=caveat)
            self.completed += 1
            if text:
                self._events.add("command_completed", text if slot is None else f"{text}, from slot {slot}")
        else:
            if isinstance(error, InputError):
                receipt = Receipt(state="refused", reason=str(error)[:500])
            else:
                receipt = Receipt(state="failed", reason=f"{type(error).__name__}: {error}"[:500])
            self.refused += 1
            self._events.add(f"command_{receipt.state}", f"{text}: {receipt.reason}")
        if (job := self.jobs.pop(id, None)) and job.command.follow_up:
            job.tell(receipt)
        self._receipts[id] = receipt
        if len(self._receipts) > REMEMBERED:
            self._receipts.popitem(last=False)
        return receipt
