"""The payload as its links see it: it holds the settings and tables, and answers each message."""

import math
import struct
from collections import deque
from contextlib import ExitStack
from pathlib import Path
from time import monotonic, perf_counter
from typing import TYPE_CHECKING

import numpy as np
from msgspec.structs import replace

from onboard.core.errors import InputError
from onboard.core.machine import describe_machine
from onboard.core.realtime import Granted, real_time
from onboard.handover.manager import Handover
from onboard.links.keys import Keys
from onboard.links.service import Service
from onboard.planner import Planner
from onboard.planner.checks import check_beam_table, check_cache_table, check_settings
from onboard.plugins.files import place_from_environment
from onboard.plugins.loading import Algorithms
from onboard.protocol.control import Configure, GetStatus, SetRealTime, Status
from onboard.protocol.handover import HANDOVER_REQUESTS, BenchSlot, Pairing, Turn, Wake
from onboard.protocol.planning import Message, Settings, SlotPlan, SlotRequest, first_settings
from onboard.protocol.plugins import PluginId
from onboard.protocol.records import without_requests
from onboard.protocol.wire import PAYLOAD_LINK, encode, encode_into
from onboard.runtime.pipeline import Pipeline

if TYPE_CHECKING:
    import zmq

_stamp, _LAST_FLOAT = struct.Struct(">d").pack_into, -8  # as MessagePack has it
_UNCOUNTED_SLOTS = 8

# A slot, its plan, its request, and its compute and preparation times.
Flown = tuple[int, SlotPlan | None, SlotRequest | None, float, float | None]


class Payload(Service):
    """`answer` takes a `SlotRequest`'s bytes to its `SlotPlan`'s bytes, and touches no socket."""

    def __init__(self, plugin_place: Path | None = None) -> None:
        super().__init__(PAYLOAD_LINK)
        self.planner: Planner | None = None
        self.algorithms, self._plugin_place = Algorithms(), plugin_place or place_from_environment()
        self.in_effect = Configure(settings=first_settings(), beams_off=[], safe_mode=False)
        self.revision = 0
        self.keys: Keys | None = None  # for any link that it opens itself
        self.machine = describe_machine()
        self.granted: Granted | None = None
        self.flown: deque[Flown] = deque(maxlen=_UNCOUNTED_SLOTS)  # to be counted after the plan has gone
        self._asked: SlotRequest | None = None  # the latest, as it came
        self.ticked: tuple[int, float] | None = None  # the bench's slot and when it came, while it sits out
        self.due_slot = math.inf  # `before_slot` is called from this one on
        self._slots, self._body = 0, bytearray()
        self._unserved: np.ndarray | None = None  # by terminal, unless all are served
        self._real_time = ExitStack()
        self.handover = Handover(self)
        self.pipeline = Pipeline(self, self.handover)

    def handle(self, request: Message, received_s: float) -> bytes:
        # Comparing types is several times cheaper than `isinstance`, and the transmitter is waiting.
        if type(request) is BenchSlot:
            plain = request.slot < self.due_slot and self._unserved is None
            if plain and (turn := self.pipeline.take_routine(request, received_s)):
                self._asked = request
                if turn.frames:
                    self.handover.send_directly(turn, request)
                return self._timed(turn, turn.plan, received_s, request.slot)
            return self._handle_slot(request, received_s)
        if type(request) is Wake and self.handover.benched:
            return self._handle_wake(request, received_s)
        if isinstance(request, SlotRequest):
            return self._handle_slot(request, received_s)
        handing_over = isinstance(request, HANDOVER_REQUESTS)
        return encode(self.reply_in_handover(request) if handing_over else self.reply_to(request))

    def _handle_wake(self, wake: Wake, received_s: float) -> bytes:
        if self.handover.is_tick(wake):
            self.ticked = wake.slot, received_s
            return encode(self.handover.wake(wake))
        self.pipeline.routine, turn = None, self.handover.wake(wake)
        return self._timed(turn, None if turn.planned_s else turn.plan, received_s)

    def _take_direct_frames(self) -> float:
        """Those of a benched pairing. Returns the seconds until the next is due."""
        link, latest = self.handover.crosslink, self.pipeline.slot
        if link is None:
            return math.inf
        while body := link.receive():
            wake = Wake(slot=self.ticked[0] if self.ticked else -1, elapsed_s=0.0, body=body, direct=True)
            if isinstance(asked := latest.request, BenchSlot) and not self.ticked:
                wake.slot, wake.partner = asked.slot, asked.partner
                wake.elapsed_s = asked.elapsed_s + perf_counter() - latest.received_s
            self.answer(encode(wake))
        return link.due_s - monotonic()

    def _handle_slot(self, request: SlotRequest, received_s: float) -> bytes:
        if request.slot >= self.due_slot:
            self.before_slot(request.slot)
        self._asked, self.ticked = request, None
        if self._unserved is not None:
            request = replace(request, requests=without_requests(request.requests, self._unserved))
        if self.planner is None:
            return self.refuse("unconfigured", "it has no beam table and cache table yet")
        if type(request) is not BenchSlot:
            self._use_plugin(None)  # the flight that brought one is over
            self.pipeline.begin(request, received_s)
            plan = self.handover.answer_slot(request) or self.planner.plan(request)
            plan.prepare_s = self.pipeline.slot.prepare_s
            return self._timed(plan, plan, received_s)
        if in_effect := self.handover.turn_away(request):
            return encode(in_effect)
        by_clock = self.pipeline.begin_benched(request, received_s)
        turn = self.handover.take_turn(request)
        turn.by_clock, turn.prepare_s = by_clock, self.pipeline.slot.prepare_s
        return self._timed(turn, turn.plan, received_s, request.slot)

    def between_requests(self) -> float:
        self.flown.clear()  # a subclass has counted them by now
        wait_s = min(self._take_direct_frames(), self.handover.between_slots())
        if self.may_prepare():
            self.pipeline.prepare()
        return wait_s

    def own_sockets(self) -> list["zmq.Socket"]:
        link = self.handover.crosslink
        return [link.socket] if link and link.socket else []

    def foresee(self) -> SlotRequest | None:
        return self.pipeline.foresee()

    def may_prepare(self) -> bool:
        return True

    def close(self) -> None:
        self.handover.close()

    def _timed(
        self, answer: SlotPlan | Turn, plan: SlotPlan | None, received_s: float, slot: int | None = None
    ) -> bytes:
        # compute_s includes the encoding, so it is written over the last field afterwards.
        body, latest = self._body, self.pipeline.slot
        encode_into(answer, body)
        compute_s = perf_counter() - received_s
        _stamp(body, _LAST_FLOAT, compute_s)
        latest.answers.append((answer, compute_s))
        if plan:
            self._slots += 1
            self.flown.append((plan.slot, plan, self._asked, compute_s, latest.prepare_s))
        elif slot is not None:  # it is silent, or waits for its partner
            self.flown.append((slot, None, None, compute_s, latest.prepare_s))
        return bytes(body)

    def before_slot(self, slot: int) -> None:
        """The last chance for what must be in effect by this slot."""

    def reply_in_handover(self, request: Message) -> Message:
        afresh = request if isinstance(request, Pairing) and not self.handover.continues(request) else None
        if afresh:
            self._use_plugin(afresh.plugin)
        self.pipeline.routine, reply = None, self.handover.handle(request)
        if afresh:
            self.ticked = None
            self.pipeline.restart(afresh)
        return reply

    def reply_to(self, request: Message) -> Message:
        if isinstance(request, Configure):
            self.configure(request)
        elif isinstance(request, SetRealTime):
            self._real_time.close()
            self.granted = self._real_time.enter_context(real_time()) if request.enabled else None
        elif not isinstance(request, GetStatus):
            raise InputError(f"a {type(request).__name__} is not a request")
        return Status(
            machine=self.machine,
            configured=self.planner is not None,
            slots=self._slots,
            refused=self.refused,
            real_time=self.granted,
            revision=self.revision,
        )

    def _use_plugin(self, plugin: PluginId | None) -> None:
        """It is loaded afresh, so that no flight depends on the one before it."""
        if plugin or self.algorithms.plugin:
            held = self.in_effect
            physical = bool(held.settings and held.settings.array)
            self.algorithms = Algorithms(plugin, self._plugin_place, physical)
            if held.settings and held.beams and held.cache:
                self.planner = self.algorithms.planner(
                    held.settings, held.beams, held.cache, self.handover.predictor
                )

    def configure(self, change: Configure) -> None:
        """Set up for a flight. A table starts the planner cold; settings alone leave it warm."""
        if not ((change.beams or self.in_effect.beams) and (change.cache or self.in_effect.cache)):
            raise InputError("the first configuration needs both a beam table and a cache table")
        self.amend(change)

    def amend(self, change: Configure) -> None:
        """Validate, then activate: after an InputError, the payload plans as it did before."""
        old = self.in_effect
        settings = change.settings or old.settings
        beams, cache = change.beams or old.beams, change.cache or old.cache
        kept_off = old.beams_off if beams == old.beams else []
        beams_off = sorted(set((kept_off or []) if change.beams_off is None else change.beams_off))
        safe_mode = old.safe_mode if change.safe_mode is None else change.safe_mode
        count = len(beams.radius_km) if beams else 0
        if beams_off and not 0 <= beams_off[0] <= beams_off[-1] < count:
            raise InputError(f"a beam that is to be off is not among the table's {count}")

        assert settings
        assert old.settings
        if not (beams and cache):
            check_settings(settings)
            if beams:
                check_beam_table(beams)
            if cache:
                check_cache_table(cache)
        elif change.beams or change.cache or not self.planner or _build(settings) != _build(old.settings):
            self.planner = self.algorithms.planner(settings, beams, cache, self.handover.predictor)
        elif change.settings:
            self.planner.retune(settings)
        self.in_effect = Configure(
            settings=settings, beams=beams, cache=cache, beams_off=beams_off, safe_mode=safe_mode
        )
        self._unserved = unserved_terminals(self.in_effect)
        self.revision += 1
        self.handover.orders.add(replace(change, beams_off=beams_off, safe_mode=safe_mode))

    def drop_table(self, kind: str) -> None:
        self.in_effect = replace(self.in_effect, beams_off=[], **{kind: None})
        self.planner, self._unserved = None, unserved_terminals(self.in_effect)
        self.revision += 1
        self.handover.leave_standalone_pair()
        self.pipeline.restart(Pairing(role="departing"))


def _build(settings: Settings) -> tuple[int, bool]:
    """What a planner is made for, and cannot be retuned to."""
    return settings.antennas, settings.array is None


def unserved_terminals(held: Configure) -> np.ndarray | None:
    """Which terminals a beam that is off, or safe mode, leaves without service. None if all are served."""
    if held.beams and (held.beams_off or held.safe_mode):
        return np.isin(held.beams.user_beam, held.beams_off or []) | bool(held.safe_mode)
    return None
