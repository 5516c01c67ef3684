"""The next slot's requests, foreseen from this slot's and from the rates that were planned for them."""

import numpy as np

from onboard.jit import span, view
from onboard.protocol.records import GROUP_PLAN, IDLE, INDEX, REQUEST

DEMAND = np.dtype(
    [("files", "i8"), ("mean_file_bits", "f8"), ("backhaul_bps", "f8"), ("bandwidth_hz", "f8")], align=True
)

_NEARLY_DONE = 0.1  # of what a slot sends
_MOST_BITS_PER_HZ = 12.0  # a second, for a terminal that another satellite has served


def count_sent(sent_bits: np.ndarray, user_group: bytes, groups: bytes, seconds: float) -> None:
    """Add rate times `seconds` to `sent_bits` [terminals], for a plan's `user_group` and `groups`."""
    rows, plans = view(user_group, INDEX), view(groups, GROUP_PLAN)
    for u in span(0, min(len(rows), len(sent_bits))):
        if 0 <= rows[u] < len(plans):
            sent_bits[u] += plans[rows[u]]["rate_bps"] * seconds


def foresee_requests(
    demands: np.ndarray,
    uncached_bits: np.ndarray,
    sent_bits: np.ndarray,
    foreseen: np.ndarray,
    request_bytes: bytes,
    slot_s: float,
    feeder_delay_s: float,
) -> None:
    """Fill `foreseen` [terminals] with the next slot's requests, and clear `sent_bits` [terminals].

    The bits that remain are the greater of those not yet sent and those of `uncached_bits` [files] still on
    the ground. A terminal that may be done gets a file of its own, past the library's end, and so a group of
    its own. That group is ready for whatever it asks for next, or for the rest of the old file.
    """
    demand, requests = demands[0], view(request_bytes, REQUEST)
    for u in span(0, len(requests)):
        now, then = requests[u], foreseen[u]
        known = 0 <= now["file"] < demand.files
        then["file"], then["propagation_s"] = now["file"] if known else IDLE, now["propagation_s"]
        then["waited_s"] = now["waited_s"] + slot_s
        fetched_bits = demand.backhaul_bps * max(then["waited_s"] - feeder_delay_s, 0.0)
        on_ground_bits = uncached_bits[now["file"]] - fetched_bits if known else 0.0
        then["remaining_bits"] = max(now["remaining_bits"] - sent_bits[u], on_ground_bits)
        margin_bits = sent_bits[u] if sent_bits[u] > 0 else _MOST_BITS_PER_HZ * demand.bandwidth_hz * slot_s
        if known and on_ground_bits <= 0 and then["remaining_bits"] <= margin_bits:
            then["file"] = demand.files + np.int64(u)
            if then["remaining_bits"] <= _NEARLY_DONE * sent_bits[u]:
                then["remaining_bits"], then["waited_s"] = demand.mean_file_bits, 0.0
        sent_bits[u] = 0.0
