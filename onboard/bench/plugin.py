"""The bench of a user's solver or planner: the same slots once with it, and once with ours."""

import numpy as np
from msgspec.structs import replace

from onboard.bench.results import Service
from onboard.bench.sources import Ask, SlotSource
from onboard.protocol.control import Configure
from onboard.protocol.handover import BenchSlot, Pairing, Turn
from onboard.protocol.planning import Message, Sight, SlotPlan
from onboard.protocol.plugins import PluginId
from onboard.protocol.records import GROUP_PLAN, INDEX, REQUEST
from onboard.protocol.wire import decode, encode
from onboard.radio.rates import in_outage, waiting_terminals
from onboard.telemetry.streams import Turns


class ComparedSlots:
    """A `SlotSource` whose satellites fly the `plugin`, if any. It adds up the rates that they plan."""

    def __init__(self, source: SlotSource, plugin: PluginId | None) -> None:
        self.label, self.synthetic, self.settings = source.label, source.synthetic, source.settings
        self.slots, self.slot_s = source.slots, source.slot_s
        self._source, self._plugin = source, plugin
        self._user_beam = np.zeros(0, int)
        self._turns: dict[int, Turns] = {}  # by satellite, in a physical world
        self._asked: dict[int, BenchSlot] = {}
        self._rate_sum_bps, self._outages, self._waiting = 0.0, 0, 0

    def play(self, ask: Ask) -> None:
        def relay(satellite: int, body: bytes) -> Message:
            request = decode(body)
            if isinstance(request, Pairing):
                body = encode(replace(request, plugin=self._plugin))
            elif isinstance(request, Configure) and request.beams:
                self._user_beam = np.array(request.beams.user_beam)
                self._turns[satellite] = Turns(self._user_beam)
            elif isinstance(request, BenchSlot):
                self._asked[satellite] = request
            reply = ask(satellite, body)
            if isinstance(reply, Turn) and reply.plan:
                asked = self._asked[satellite]
                if asked.sight:
                    self._count_turns(self._turns[satellite], reply.plan, asked.requests, asked.sight)
                elif reply.leading:
                    self._count(reply.plan, np.frombuffer(asked.requests, REQUEST)["file"])
            return reply

        self._source.play(relay)

    def service(self) -> Service:
        waiting = max(self._waiting, 1)
        return Service(mean_rate_bps=self._rate_sum_bps / waiting, outage_fraction=self._outages / waiting)

    def _count_turns(self, turns: Turns, plan: SlotPlan, requests: bytes, sight: Sight) -> None:
        turns.add(plan, requests, sight)
        self._rate_sum_bps += float(turns.rates_bps.sum())
        self._outages += turns.outages
        self._waiting += int(turns.waiting.sum())

    def _count(self, plan: SlotPlan, user_file: np.ndarray) -> None:
        rows = np.frombuffer(plan.user_group, INDEX)[waiting_terminals(self._user_beam, user_file)]
        # A last row of zeros stands for the terminals that are not served.
        groups = np.append(np.frombuffer(plan.groups, GROUP_PLAN), np.zeros(1, GROUP_PLAN))[rows]
        self._rate_sum_bps += float(groups["rate_bps"].sum())
        self._outages += int(in_outage(groups["rate_bps"], groups["min_rate_bps"]).sum())
        self._waiting += len(rows)
