"""The bench of a user's solver or planner: the same slots once with it, and once with ours."""

import numpy as np
from msgspec.structs import replace

from onboard.bench.results import Service
from onboard.bench.sources import Ask, SlotSource
from onboard.protocol.control import Configure
from onboard.protocol.handover import BenchSlot, Pairing, Turn
from onboard.protocol.planning import Message, SlotPlan
from onboard.protocol.plugins import PluginId
from onboard.protocol.records import GROUP_PLAN, INDEX, REQUEST
from onboard.protocol.wire import decode, encode
from onboard.radio.rates import in_outage, waiting_terminals


class ComparedSlots:
    """A `SlotSource` whose satellites fly the `plugin`, if any. It adds up the rates that they plan."""

    def __init__(self, source: SlotSource, plugin: PluginId | None) -> None:
        self.label, self.synthetic, self.settings = source.label, source.synthetic, source.settings
        self.slots, self.slot_s = source.slots, source.slot_s
        self._source, self._plugin = source, plugin
        self._user_beam = self._user_file = np.zeros(0, int)
        self._rate_sum_bps, self._outages, self._waiting = 0.0, 0, 0

    def play(self, ask: Ask) -> None:
        def relay(satellite: int, body: bytes) -> Message:
            request = decode(body)
            if isinstance(request, Pairing):
                body = encode(replace(request, plugin=self._plugin))
            elif isinstance(request, Configure) and request.beams:
                self._user_beam = np.array(request.beams.user_beam)
            elif isinstance(request, BenchSlot):
                self._user_file = np.frombuffer(request.requests, REQUEST)["file"]
            reply = ask(satellite, body)
            if isinstance(reply, Turn) and reply.plan and reply.leading:
                self._count(reply.plan)
            return reply

        self._source.play(relay)

    def service(self) -> Service:
        waiting = max(self._waiting, 1)
        return Service(mean_rate_bps=self._rate_sum_bps / waiting, outage_fraction=self._outages / waiting)

    def _count(self, plan: SlotPlan) -> None:
        rows = np.frombuffer(plan.user_group, INDEX)[waiting_terminals(self._user_beam, self._user_file)]
        # A last row of zeros stands for the terminals that are not served.
        groups = np.append(np.frombuffer(plan.groups, GROUP_PLAN), np.zeros(1, GROUP_PLAN))[rows]
        self._rate_sum_bps += float(groups["rate_bps"].sum())
        self._outages += int(in_outage(groups["rate_bps"], groups["min_rate_bps"]).sum())
        self._waiting += len(rows)
