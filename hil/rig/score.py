"""A slot's figures, as the recording holds them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hil.recording.entries import Ledger, Miss, SlotScore
from hil.rig.air import Transmission
from hil.rig.links import Traffic
from hil.rig.outcome import Outcome
from hil.rig.satellite import Satellite
from models.demand import RequestBook
from models.itinerary import Itinerary
from onboard.handover.messages import Turn
from onboard.links.records import COMPLEX, IDLE

_FLOOR_TOLERANCE = 1 - 1e-3


@dataclass(slots=True)
class FlownSlot:
    slot: int
    outcome: Outcome
    leader: Satellite
    miss: Miss
    on_air: list[Transmission]  # the plans in force, which after a miss are old ones
    rates_bps: NDArray[np.float64]  # [terminals]
    efficiency: float


def slot_score(
    flown: FlownSlot,
    itinerary: Itinerary,
    satellites: list[Satellite],
    traffic: Traffic,
    lateness_s: float | None,
    files_delivered: int,
) -> SlotScore:
    slot, outcome, on_air = flown.slot, flown.outcome, flown.on_air
    plan = on_air[-1].plan if on_air else None
    covered = (flown.leader.user_beam != IDLE) & (outcome.user_file != IDLE)
    rates_bps = flown.rates_bps[covered]
    floors_bps = plan.floor_bps[on_air[-1].satellite.user_beam[covered]] if plan else 0.0
    in_outage = (rates_bps <= 0) | (rates_bps < floors_bps * _FLOOR_TOLERANCE)
    fresh = outcome.on_air[-1] if outcome.on_air else None
    departing, entering = satellites[0], satellites[-1]
    scheduled = slot in itinerary.joint_period and departing.stage != "released"
    return SlotScore(
        slot=slot,
        time_s=round(slot * outcome.scenario.slot_s, 9),
        elevation_deg=float(flown.leader.channel.slot(slot).elevation_deg),
        mean_rate_bps=float(rates_bps.sum()) / max(len(rates_bps), 1),
        min_rate_bps=float(rates_bps.min()) if len(rates_bps) else 0.0,
        terminals=len(rates_bps),
        terminals_in_outage=int(np.count_nonzero(in_outage)),
        groups=len(plan.groups) if plan else 0,
        power_w=sum(float(each.plan.radiated_w.sum()) for each in on_air),
        efficiency=flown.efficiency,
        compute_s=outcome.compute_s,
        link_s=outcome.link_s,
        lateness_s=lateness_s,
        deadline_miss=bool(flown.miss),
        miss_cause=flown.miss,
        plan_slot=plan.slot if plan else None,
        files_delivered=files_delivered,
        serving="both" if len(on_air) > 1 else on_air[0].satellite.role if on_air else "",
        in_handover=scheduled or (entering.stage == "joint" and not entering.peer.lost),
        wait_s=fresh.wait_s if fresh else None,
        exchanges=fresh.exchanges if fresh else 0,
        predictor=outcome.prediction.predictor if outcome.prediction else "",
        prediction_error=_prediction_error(outcome.prediction, departing, slot)
        if outcome.prediction
        else None,
        prepare_s=outcome.prepare_s,
        unprepared=outcome.unprepared,
        **vars(traffic),
    )


def ledger_of(book: RequestBook) -> Ledger:
    return Ledger(
        asked=book.asked,
        cache_hits=book.cache_hits,
        asked_bits=book.asked_bits,
        cached_bits=book.cached_bits,
        sent_bits=book.sent_bits,
        longest_wait_s=book.longest_wait_s,
    )


def _prediction_error(turn: Turn, departing: Satellite, slot: int) -> float | None:
    """Over the channel's power, for the mean terminal."""
    truth, unfaded = departing.channel.slot(slot).channels, departing.channel.mean_powers(slot)
    if len(turn.predicted) != truth.nbytes or not unfaded.any():
        return None
    error = np.abs(np.frombuffer(turn.predicted, COMPLEX).reshape(truth.shape) - truth) ** 2
    return float(np.mean(error.mean(axis=1)[unfaded > 0] / unfaded[unfaded > 0]))
