"""Once the slot's requests and the latest reports have come: who gets each stream, and in which MODCOD."""

import numpy as np

from onboard.jit import span, view
from onboard.protocol.records import GROUP_PLAN, IDLE, INDEX, REPORT, REQUEST, STREAM
from onboard.radio.rules import MISFIT, check_request

# One a member of a prepared stream.
MEMBER = np.dtype(
    [
        ("terminal", "i8"),
        ("stream", "i8"),
        ("alone", "?"),
        ("beacon_db", "f8"),  # as forecast
        ("tolerance_db", "f8"),  # a report that is further under it shows a fade that the margin cannot cover
    ],
    align=True,
)

_REQUEST_BYTES, _REPORT_BYTES = REQUEST.itemsize, REPORT.itemsize


def correct_streams(
    thresholds_db: np.ndarray,
    bits_per_symbol: np.ndarray,
    members: np.ndarray,
    user_group_bytes: bytes,
    group_bytes: bytes,
    stream_bytes: bytes,
    request_bytes: bytes,
    report_bytes: bytes,
    symbols_per_s: float,
    files: int,
) -> int:
    """Change the three arrays of the plan in place. Return 0, or a negative fault.

    A stream for one terminal carries whatever that wants now, and a larger one loses the members that want
    another file. One with no member left stays on the air as padding, so that no other's SINR changes.
    """
    user_group, groups = view(user_group_bytes, INDEX), view(group_bytes, GROUP_PLAN)
    streams, requests = view(stream_bytes, STREAM), view(request_bytes, REQUEST)
    terminals, reports = len(user_group), view(report_bytes, REPORT)
    if len(request_bytes) != terminals * _REQUEST_BYTES or len(report_bytes) != terminals * _REPORT_BYTES:
        return MISFIT
    first = 0
    for k in span(0, len(groups)):
        group, stream, served, drop_db, end = groups[k], streams[k], False, 0.0, first
        while end < len(members) and members[end].stream == k:
            member, request = members[end], requests[members[end].terminal]
            fault = check_request(request, files)
            if fault < 0:
                return fault
            if member.alone:
                group["file"] = request["file"]
            if request["file"] == group["file"] != IDLE and request["remaining_bits"] > 0:
                user_group[member.terminal], served = k, True
                shortfall_db = member.beacon_db - reports[member.terminal]["beacon_snr_db"]
                drop_db = shortfall_db if shortfall_db > max(drop_db, member.tolerance_db) else drop_db
            end += 1
        modcod = stream["modcod"] if served else IDLE
        ceiling_db = thresholds_db[modcod] - drop_db
        while modcod != IDLE and thresholds_db[modcod] > ceiling_db:
            modcod -= 1
        stream["modcod"], stream["sinr_db"] = modcod, stream["sinr_db"] - drop_db
        if modcod == IDLE:
            group["file"] = IDLE
            for m in span(first, end):
                user_group[members[m].terminal] = IDLE
        else:
            group["rate_bps"] = symbols_per_s * bits_per_symbol[modcod]
        first = end
    return 0
