"""The next slot's requests, as any planner foresees them."""

import numpy as np

from onboard.jit import bind_entry, new_record
from onboard.planner.kernels.demand import DEMAND, count_sent, foresee_requests
from onboard.protocol.planning import CacheTable, Settings, SlotPlan, SlotRequest
from onboard.protocol.records import GROUP_PLAN, INDEX, REQUEST


class Foresight:
    def __init__(self, cache_table: CacheTable, terminals: int) -> None:
        file_bits, self._demand = np.array(cache_table.file_bits, float), new_record(DEMAND)
        self.files = self._demand["files"] = len(file_bits)
        self._demand["mean_file_bits"] = file_bits.sum() / max(self.files, 1)
        # Past the library's end, each terminal has a file that stands for a request that is yet to be made.
        uncached_bits = file_bits * (1 - np.array(cache_table.cached_fraction))
        self.uncached_bits = np.append(uncached_bits, np.zeros(terminals))
        sent_bits, self._foreseen = np.zeros(terminals), np.zeros(terminals, REQUEST)
        self._count_sent = bind_entry(count_sent, (sent_bits,), b"", b"", 0.0)
        arrays = self._demand, self.uncached_bits, sent_bits, self._foreseen
        self._foresee = bind_entry(foresee_requests, arrays, b"", 0.0, 0.0)

    def retune(self, settings: Settings) -> None:
        self._demand["backhaul_bps"], self._demand["bandwidth_hz"] = (
            settings.backhaul_bps,
            settings.bandwidth_hz,
        )

    def foresee_requests(
        self, request: SlotRequest, sent: list[tuple[SlotPlan, float]], slot_s: float
    ) -> bytes | None:
        if len(request.requests) != self._foreseen.nbytes:
            return None
        for plan, seconds in sent:
            if len(plan.user_group) % INDEX.itemsize == len(plan.groups) % GROUP_PLAN.itemsize == 0:
                self._count_sent(plan.user_group, plan.groups, seconds)
        self._foresee(request.requests, slot_s, request.feeder_delay_s)
        return self._foreseen.tobytes()
