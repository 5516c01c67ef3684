"""A short handover between two throwaway payloads.

CPython specialises a function only after it has run several times. Without this, the first slots of a pass
and of its joint period would each cost a tenth more than the rest.
"""

from collections import deque
from functools import cache

import numpy as np

from onboard.core.limits import SLOT_S
from onboard.protocol.control import Configure
from onboard.protocol.handover import BenchSlot, MeasurementReport, Pairing, Recipient, Turn, Wake
from onboard.protocol.planning import BeamTable, CacheTable, Message
from onboard.protocol.records import COMPLEX, REAL, REQUEST
from onboard.protocol.wire import decode, encode
from onboard.runtime.payload import Payload

_SLOTS = 24


@cache
def fly_small_handover(ahead: bool) -> int:
    """Returns the number of prepared plans that were halves of a joint one."""
    beams = BeamTable(lat_deg=[0.0], lon_deg=[0.0], radius_km=[100.0], user_beam=[0, 0])
    tables = Configure(beams=beams, cache=CacheTable(file_bits=[1e9, 1e9], cached_fraction=[1.0, 1.0]))
    payloads: dict[Recipient, Payload] = {}
    for role in ("entering", "departing"):
        payloads[role] = payload = Payload()
        payload.configure(tables)
        terms = Pairing(role=role, offer_slot=0, lead_slots=3, sets_at_slot=_SLOTS, fine_tune=False)
        terms.slot_s, terms.assumed_s, terms.ahead = SLOT_S, 0.0, ahead
        payload.answer(encode(terms))

    halves = 0
    for slot in range(_SLOTS):
        joint = payloads["entering"].handover.status().stage != "standby"
        asked: deque[tuple[Recipient, Message]] = deque([("entering", _request(slot, "idle"))] * joint)
        asked.append(("departing", _request(slot, "idle")))
        while asked:
            node, request = asked.popleft()
            turn = decode(payloads[node].answer(encode(request)))
            payloads[node].between_requests()
            assert isinstance(turn, Turn)
            if turn.plan_id and turn.leading:
                asked[0] = "departing", _request(slot, "sending half")
            asked += ((frame.to, Wake(slot=slot, elapsed_s=0.0, body=frame.body)) for frame in turn.frames)
            if turn.wake_s is not None and isinstance(request, BenchSlot):
                asked.append((node, Wake(slot=slot, elapsed_s=0.0)))
            halves += bool(turn.plan_id and turn.plan and turn.plan.prepared)
    return halves


def _request(slot: int, partner: MeasurementReport) -> BenchSlot:
    return BenchSlot(
        slot=slot,
        revision=1,
        partner=partner,
        efficiency=1.0,
        channels=(1e-7 * np.eye(2, 4, dtype=COMPLEX)).tobytes(),
        requests=np.array([(0, 1e9, 0, 0), (1, 1e9, 0, 0)], REQUEST).tobytes(),
        beam_gains=np.full(1, 1e-14, REAL).tobytes(),
        isl_delay_s=SLOT_S / 4,
    )
