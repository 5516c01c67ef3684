"""A command's life: accepted or refused at once, loaded if need be, run between slots, saved, completed."""

import math
from collections import OrderedDict, deque
from collections.abc import Callable, Container, Mapping
from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial

from onboard.commands.calendar import Calendar
from onboard.commands.tags import Tag
from onboard.core.errors import FlareError, InputError
from onboard.core.worker import Worker
from onboard.dictionary import find_command
from onboard.dictionary.entries import CommandEntry
from onboard.protocol.operations import Command, Inquiry, Receipt, Value
from onboard.state.saved import Scheduled
from onboard.state.store import Store
from onboard.telemetry.events import EventLog

Effect = Callable[[], None]
# Takes a command's arguments by name. One that loads a file only returns its effect, to be run between slots.
Action = Callable[..., Effect | None]

MAX_WAITING = 64  # tagged commands, and as many others, so that a full schedule locks nothing out
REMEMBERED, REMEMBERED_ON_DISK = 4096, 64

_MAX_ID_CHARACTERS = 32
_LATE_S = 1.0  # a command tagged for a time may have spent this long on its way
_ACCEPTED, _SAVING = Receipt(state="accepted"), Receipt(state="accepted", saving=True)


@dataclass
class _Job:
    command: Command
    entry: CommandEntry
    text: str
    action: Callable[[], Effect | None]
    tag: Tag
    tell: Callable[[Receipt], None]
    saving: bool = False  # it is tagged, and its first save is under way
    run: Callable[[], object] | None = None  # None while it loads, and again once it has run
    started: bool = False

    @property
    def tagged(self) -> bool:
        return bool(self.tag)

    @property
    def scheduled(self) -> bool:
        return self.tagged and not self.started


def _first_slot(tag: Tag, next_slot: int | None) -> int:
    return next_slot or 0 if tag.slot is None else tag.slot


class Commander:
    """Runs each command once, however often it is sent. `boot` tells this process from those before it."""

    def __init__(
        self,
        boot: int,
        actions: Mapping[str, Action],
        store: Store,
        loader: Worker,
        events: EventLog,
        calendar: Calendar,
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
        self._boot, self._calendar = boot, calendar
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

    def schedule(self) -> list[Scheduled]:
        """The commands that wait for their slot or time, to be saved."""
        return [
            Scheduled(
                id=id,
                name=job.command.name,
                arguments=job.command.arguments,
                at_slot=job.tag.slot,
                after_slot=job.tag.after_slot,
                at=job.tag.moment_to_save(self._calendar),
            )
            for id, job in self.jobs.items()
            if job.scheduled
        ]

    def resume(self, schedule: list[Scheduled], uptime_s: float, obstacle: str = "") -> None:
        """Take up the commands that waited before the restart. With an `obstacle`, only report them."""
        for each in schedule:
            command = Command(id=each.id, boot=self._boot, name=each.name, arguments=each.arguments)
            tag = Tag(each.at_slot, moment=each.at, after_slot=each.after_slot, adrift=True)
            try:
                self.jobs[each.id] = job = self._job_for(command, tag, lambda _: None)
            except InputError as error:  # another release accepted it
                self._miss(each.id, each.name, str(error))
                continue
            if job.entry.outward and tag.slot is not None:
                self._miss(each.id, job.text, "its slot may have come just before the restart")
            elif why := obstacle or tag.place(self._calendar, None, uptime_s):
                self._miss(each.id, job.text, why)
            else:
                self._events.add("command_restored", f"{job.text}, {tag.describe(uptime_s)}")
                self._load(job)
        if schedule:
            self._store.save()

    def hear_date(self, date_s: float | None) -> None:
        """A station's date places the commands from before a reboot, or corrects their places."""
        self._calendar.hear(date_s)
        for job in self.jobs.values():
            job.tag.adrift |= job.tag.by_date and date_s is not None

    def inquire(self, request: Command | Inquiry) -> Receipt | None:
        """How far the command has come, or None if it was meant for this process and is unknown to it."""
        job = self.jobs.get(request.id)
        known = self._acceptance(job) if job else self._receipts.get(request.id)
        return known or (None if request.boot == self._boot else Receipt(state="restarted"))

    def submit(
        self, command: Command, next_slot: int | None, uptime_s: float, tell: Callable[[Receipt], None]
    ) -> Receipt:
        """Accept or refuse it. If it asks for a follow-up, `tell` is later called with its last receipt."""
        if not 0 < len(command.id) <= _MAX_ID_CHARACTERS:
            raise InputError(f"a command's id has 1 to {_MAX_ID_CHARACTERS} characters")
        if receipt := self.inquire(command):
            return receipt
        time_s = command.at_uptime_s
        tag = Tag(command.at_slot, time_s, None if time_s is None else self._calendar.moment_of(time_s))
        try:
            job = self._job_for(command, tag, tell)
            self._check_room_and_tag(job, next_slot, uptime_s)
        except InputError as error:
            return self._end(command.id, command.name[:60], error)
        if command.name == "ping" and not job.tagged:
            return self._end(command.id, "")
        self.jobs[command.id] = job
        self._load(job)
        if job.tagged:
            job.saving = True
            tag.follow(next_slot)
            self._store.save(lambda _: setattr(job, "saving", False))
        return self._acceptance(job)

    def run_due(
        self, next_slot: int | None, uptime_s: float, tagged_only: bool = False, sat_out: bool = False
    ) -> None:
        """Run the commands that are due in the order of their slots. Of two for one slot, the later wins.

        A satellite that `sat_out` the slots before this one did nothing in them, so a command that was tagged
        for one of those holds from that very slot.
        """
        for job in sorted(self.jobs.values(), key=lambda job: _first_slot(job.tag, next_slot)):
            tag, waits = job.tag, job.scheduled and job.command.id in self.jobs
            if waits and tag.adrift:
                if why := tag.place(self._calendar, next_slot, uptime_s, sat_out):
                    self._miss(job.command.id, job.text, why)
                if why or not tag.adrift:
                    self._store.save()
            if job.run and tag.is_due(next_slot, uptime_s) and (job.tagged or not tagged_only):
                self._run(job, job.run, tag.slot if sat_out and tag.slot is not None else next_slot)
            elif waits and tag.follow(next_slot):
                self._store.save()

    def next_due(self, uptime_s: float) -> tuple[float, float]:
        """The first slot that a command waits for, and the first time."""
        looks = [job.tag.next_look(uptime_s) for job in self.jobs.values() if job.run or job.tag.adrift]
        slots, times_s = zip((math.inf, math.inf), *looks, strict=True)
        return min(slots), min(times_s)

    def cancel_scheduled(self, reason: str, keep: Container[str] = ()) -> None:
        """`keep` has the ids of those that go on waiting."""
        for id, job in list(self.jobs.items()):
            if job.scheduled and id not in keep:
                job.run = None
                self._end(id, job.text, InputError(reason))

    def _job_for(self, command: Command, tag: Tag, tell: Callable[[Receipt], None]) -> _Job:
        entry = find_command(command.name)
        arguments = entry.check(command.arguments)
        text = " ".join([entry.name, *(f"{key}={value}" for key, value in arguments.items())])
        return _Job(command, entry, text, partial(self.actions[entry.name], **arguments), tag, tell)

    def _acceptance(self, job: _Job) -> Receipt:
        if job.tag.moment and job.tag.uptime_s is None:
            return Receipt(state="accepted", needs_date=True)
        if job.scheduled and not job.saving and (fault := self._store.fault):
            return Receipt(state="accepted", reason=f"it waits, but may not survive a restart: {fault}")
        return _SAVING if job.saving else _ACCEPTED

    def _load(self, job: _Job) -> None:
        if job.entry.loads:
            self._loader.submit(job.action, partial(self._loaded, job))
        else:
            job.run = job.action

    def _miss(self, id: str, text: str, why: str) -> None:
        job = self.jobs.pop(id, None)
        self.refused += 1
        self._events.add("command_missed", f"{text}: {why}")
        # One that reaches beyond this process may have run unrecorded, and "restarted" tells its station so.
        if not (job and job.entry.outward):
            self._receipts[id] = Receipt(state="refused", reason=f"the payload restarted, and {why}")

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
        waiting = len(self.jobs)
        try:
            run()
        except Exception as error:
            self._end(job.command.id, job.text, error)
            return
        if job.entry.saved or job.tagged or len(self.jobs) != waiting:  # the schedule is saved too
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
                kind = "" if isinstance(error, FlareError) else f"{type(error).__name__}: "
                receipt = Receipt(state="failed", reason=f"{kind}{error}"[:500])
            self.refused += 1
            self._events.add(f"command_{receipt.state}", f"{text}: {receipt.reason}")
        if (job := self.jobs.pop(id, None)) and job.command.follow_up:
            job.tell(receipt)
        if job and job.tagged and error:  # so that it does not come back in a restart
            self._store.save()
        self._receipts[id] = receipt
        if len(self._receipts) > REMEMBERED:
            self._receipts.popitem(last=False)
        return receipt
