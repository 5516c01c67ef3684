"""The payload that `flare-onboard serve` runs: it also takes commands, reports, and keeps its state."""

import math
import secrets
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from onboard import __version__, dictionary
from onboard.commands.actions import command_actions
from onboard.commands.calendar import Calendar
from onboard.commands.checkpoints import Checkpoints
from onboard.commands.commander import Commander
from onboard.core.console import note
from onboard.core.errors import FlareError, InputError
from onboard.core.identity import code_id
from onboard.core.worker import Worker
from onboard.links.server import Server
from onboard.links.service import IDLE_WAIT_S
from onboard.protocol.control import Configure
from onboard.protocol.handover import BenchSlot, Pairing, UseModel
from onboard.protocol.operations import (
    Chunk,
    Command,
    GetTable,
    GetTelemetry,
    Greeting,
    Hello,
    Inquiry,
    Receipt,
    Value,
)
from onboard.protocol.planning import Message
from onboard.runtime.payload import Payload
from onboard.runtime.restoring import restore
from onboard.runtime.slot_flow import SlotFlow
from onboard.runtime.synthetic import SyntheticSource
from onboard.state.folder import StateFolder
from onboard.state.saved import Saved
from onboard.state.store import Store
from onboard.telemetry.events import EventLog
from onboard.telemetry.handover import handover_values
from onboard.telemetry.links import Links
from onboard.telemetry.sampler import Sampler
from onboard.telemetry.settings import setting_values
from onboard.telemetry.slots import SlotFigures
from onboard.uplink.inbox import Inbox
from onboard.uplink.library import Library

if TYPE_CHECKING:
    from onboard.links.serial.server import SerialServer

_SOURCE_GONE_S = 1.0
_SWITCH_INTERVAL_S = 0.001  # the longest that another thread keeps the interpreter from a slot


class CommandedPayload(Payload):
    """Joins the payload to its commands, telemetry, uplinks and saved state.

    All of them run on the slots' thread. What may block goes to three workers: one writes to the disk, one
    loads files, and one reads the sensors and prints warnings.
    """

    def __init__(self, folder: StateFolder, serial: "SerialServer | None" = None) -> None:
        super().__init__()
        self.boot = secrets.randbits(63)
        self._born_s = time.monotonic()
        self._digest, self._code_id = dictionary.digest(), code_id()
        self._found, self._losses = folder.found, list[str]()
        disk, self._loader, self._background = (Worker(self.post) for _ in range(3))
        self.events = EventLog(self.uptime_s, self._announce)
        self.links = Links(serial, self.events)
        self.figures = SlotFigures()
        self.store = Store(folder, disk, self.events, self._saved, self.uptime_s)
        self._inbox = Inbox(folder, disk)
        self.library = Library(
            self, self.handover, self.store, self._inbox, self.post, lambda: self.source == "rig"
        )
        self.sampler = Sampler(self._channel_values, self.uptime_s, self.events, self._background)
        self.test_source = SyntheticSource(self, self.events)
        self._flow = SlotFlow(self, self.test_source, self.figures, self.events, self.uptime_s)
        self._idle_window = self._flow.idle_window
        actions = command_actions(
            self, self.handover, self.library, self.sampler, self._set_test_source, self._reset_counters
        )
        self._checkpoints = Checkpoints(self, self._saved, folder.found.checkpoints)
        actions["save_checkpoint"] = self._checkpoints.save
        actions["restore_checkpoint"] = self._checkpoints.load_to_restore
        calendar = Calendar(self.uptime_s)
        self.commander = Commander(self.boot, actions, self.store, self._loader, self.events, calendar)
        self.handover.on_event = partial(self.events.add, "handover")
        self._restore(folder)
        self._followed_revision = self._saved_revision = self.revision
        self.figures.follow(self.in_effect)

    def uptime_s(self) -> float:
        return time.monotonic() - self._born_s

    @property
    def source(self) -> str:
        """What is sending slots: "rig", "synthetic" or "none"."""
        if self.test_source.running:
            return "synthetic"
        recent = self.uptime_s() - self._idle_window.last_slot_s < _SOURCE_GONE_S
        return "rig" if recent and self._flow.last_source == "rig" else "none"

    def start(self, server: Server) -> None:
        self.links.server, self.keys = server, server.keys
        sys.setswitchinterval(_SWITCH_INTERVAL_S)
        if self.links.serial:
            self.links.serial.start(self, server.post)
        self.events.add("started", f"on {server.url}")
        self._resume()

    def close(self) -> None:
        self._loader.close(finish=False)
        self._background.close(finish=False)
        try:
            self.store.close()
        except (FlareError, OSError) as error:
            note(f"warning: the next start will not have the latest state: {error}")
        super().close()

    def amend(self, change: Configure) -> None:
        super().amend(change)
        if not self.in_effect.safe_mode:
            self._losses = []

    def post(self, action: Callable[[], None]) -> None:
        if self.links.server:
            self.links.server.post(action)

    def warn(self, text: str) -> None:
        self.events.add("message_refused", text.removeprefix("refused a message "))

    def reply_to(self, request: Message) -> Message:
        self._flow.count("rig")
        match request:
            case Command():
                return self.commander.submit(request, self._next_slot(), self.uptime_s(), self.follow_up())
            case Inquiry():
                forgotten = Receipt(state="failed", reason="it no longer remembers how that command ended")
                return self.commander.inquire(request) or forgotten
            case GetTelemetry():
                telemetry = self.sampler.fetch(request, self.boot)
                if request.detail:
                    telemetry.beams = None if self.source == "none" else self.figures.by_beam()
                    telemetry.limits = self.sampler.alarms.commanded
                return telemetry
            case Chunk():
                return self._inbox.receive(request)
            case GetTable():
                return self.library.part_of_table(request)
            case Hello():
                self.commander.hear_date(request.date_s)
                entries = None if request.digest == self._digest else dictionary.ENTRIES
                return Greeting(
                    boot=self.boot, uptime_s=self.uptime_s(), version=dictionary.VERSION, entries=entries
                )
        reply = super().reply_to(request)
        if isinstance(request, Configure):  # a new pass counts its slots afresh
            self.test_source.stop("a gateway configured the payload")
            self.figures.last_slot = None
        return reply

    def reply_in_handover(self, request: Message) -> Message:
        reply = super().reply_in_handover(request)
        if isinstance(request, UseModel) and request.model and self.handover.predictor.status.model:
            self.library.adopt("model", "gateway", request.model)
            self.store.save()
        elif isinstance(request, Pairing) and request.succeeds:
            self.commander.cancel_scheduled("its satellite has set, and the payload now plays another")
            self.library.keep_only_active()
            self.store.save()
        return reply

    def before_slot(self, slot: int) -> None:
        self.commander.run_due(slot, self.uptime_s(), tagged_only=True, sat_out=self.ticked is not None)
        self._follow_changes()

    def between_requests(self) -> float:
        self._flow.count("rig")
        wait_s = super().between_requests()
        self._flow.count("rig")  # a plan that a direct frame completed
        if self.uptime_s() >= self.test_source.due_s:
            self._flow.plan_synthetic_slot()
        self._follow_changes()
        now_s = self.uptime_s()
        if self.commander.jobs:
            busy = self._idle_window.first_free_s(now_s) > now_s
            self.commander.run_due(
                self._next_slot(), now_s, tagged_only=busy, sat_out=self.ticked is not None
            )
            self._follow_changes()
        self.due_slot, command_due_s = (
            self.commander.next_due(now_s) if self.commander.jobs else (math.inf, math.inf)
        )
        if now_s >= self.store.retry_s and self._idle_window.first_free_s(now_s) == now_s:
            self.store.save()
        if now_s >= self.sampler.due_s and self._idle_window.first_free_s(now_s) == now_s:
            self.links.report_changes()
            self.sampler.sample(now_s)
        chores_due_s = min(command_due_s, self.sampler.due_s, self.store.retry_s)
        due_s = self._idle_window.first_free_s(max(now_s, chores_due_s))
        due_s = min(
            due_s, self.test_source.due_s, self._idle_window.preparation_s if self.pipeline.due else math.inf
        )
        return min(due_s - self.uptime_s(), wait_s, IDLE_WAIT_S)

    def may_prepare(self) -> bool:
        """In lock-step, always. A paced slot is prepared late, after any command that would void that."""
        self.pipeline.paced = self.granted is not None or self.test_source.running
        return not self.pipeline.paced or self.uptime_s() >= self._idle_window.preparation_s

    def _set_test_source(self, on: bool) -> None:
        if not on:
            self.test_source.stop()
        elif self.source == "rig":
            raise InputError("a rig is sending slots")
        else:
            self.test_source.start(self.uptime_s())
            self.library.adopt_tables("synthetic")

    def _reset_counters(self) -> None:
        self.figures.reset()
        self.links.reset_counters()
        self.handover.reset_counters()
        self.refused = self.commander.completed = self.commander.refused = self.events.suppressed = 0

    def _channel_values(self) -> dict[str, Value]:
        self._follow_changes()
        in_effect, source = self.in_effect, self.source
        handover = self.handover.status()
        assert in_effect.settings
        # A bench sends no more slots to a satellite that has handed over, so its last plans are stale.
        handed_over = handover.stage == "released" and isinstance(self._asked, BenchSlot)
        return {
            **setting_values(in_effect.settings),
            **self.figures.values(flowing=source != "none" and not handed_over),
            **self.library.values(),
            **self.commander.values(),
            **self.links.values(),
            **handover_values(handover, self.handover.predictor.status),
            "safe_mode": in_effect.safe_mode,
            "beams_off": ", ".join(str(row + 1) for row in in_effect.beams_off or ()),
            "source": source,
            "messages_refused": self.refused,
            "events_suppressed": self.events.suppressed,
            "state": self.store.status,
            "state_losses": len(self._losses),
            "failed_saves": self.store.failures,
            "real_time": self.granted is not None,
            "version": __version__,
            "processor": str(self.machine),
            "code_id": self._code_id,
        }

    def _next_slot(self) -> int | None:
        if self.ticked and time.perf_counter() - self.ticked[1] < _SOURCE_GONE_S:
            return self.ticked[0] + 1
        last = self.figures.last_slot
        return None if last is None or self.source == "none" else last + 1

    def _follow_changes(self) -> None:
        if self.revision != self._followed_revision:
            self._followed_revision = self.revision
            self.figures.follow(self.in_effect)
            if adopted := self.library.adopt_tables("gateway"):
                self.events.add("configured", " and ".join(adopted))
            if self._saved_revision != self.revision:
                self.store.save()

    def _saved(self) -> Saved:
        self.library.adopt_tables("gateway")
        self._saved_revision, in_effect = self.revision, self.in_effect
        assert in_effect.settings
        return Saved(
            settings=in_effect.settings,
            beams_off=in_effect.beams_off or [],
            safe_mode=bool(in_effect.safe_mode),
            banks=dict(self.library.banks),
            limits=dict(self.sampler.alarms.commanded),
            telemetry_period_s=self.sampler.period_s,
            commands_done=list(self.commander.done),
            scheduled=self.commander.schedule(),
            losses=self._losses,
            checkpoints=dict(self._checkpoints.by_name),
        )

    def _restore(self, folder: StateFolder) -> None:
        for fault in folder.faults:
            self.events.add("state_damaged", fault)
        self.commander.remember(folder.found.commands_done)
        self._losses = restore(folder.found, self, self.library, self.sampler, self.events)

    def _resume(self) -> None:
        """This waits for `start`, since the workers hand their results back through the server."""
        is_new_loss = self._losses != (self._found.losses if self._found.safe_mode else [])
        obstacle = "the state that it was meant for is lost" if is_new_loss else ""
        self.commander.resume(self._found.scheduled, self.uptime_s(), obstacle)
        if is_new_loss:
            self.store.save()

    def _announce(self, line: str) -> None:
        self._background.submit(partial(note, line))  # standard error can block
