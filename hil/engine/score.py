"""A slot's figures, as the recording holds them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hil.engine.air import Air, Transmission
from hil.engine.links import Traffic
from hil.engine.outcome import Outcome
from hil.engine.pair import Pair
from hil.engine.satellite import Satellite
from hil.recording.entries import Ledger, Miss, SlotScore
from models.demand import RequestBook
from onboard.protocol.handover import Turn
from onboard.protocol.records import COMPLEX
from onboard.radio.rates import waiting_terminals


@dataclass(slots=True)
class FlownSlot:
    slot: int
    outcome: Outcome
    leader: Satellite | None  # None while no satellite in play is in view
    user_beam: NDArray[np.int64]  # [terminals]
    miss: Miss
    on_air: list[Transmission]  # the plans in force, which after a miss are old ones
    rates_bps: NDArray[np.float64]  # [terminals]
    efficiency: float
    in_view: bool = True  # False in a gap


def slot_score(
    flown: FlownSlot,
    air: Air,
    pair: Pair | None,
    traffic: Traffic,
    lateness_s: float | None,
    files_delivered: int,
) -> SlotScore:
    slot, outcome, on_air, leader = flown.slot, flown.outcome, flown.on_air, flown.leader
    plan = on_air[-1].plan if on_air else None
    waiting = waiting_terminals(flown.user_beam, outcome.user_file)
    rates_bps = flown.rates_bps[waiting]
    service = air.service(slot, on_air, flown.rates_bps, waiting)
    fresh = outcome.on_air[-1] if outcome.on_air else None
    return SlotScore(
        slot=slot,
        time_s=round(slot * outcome.scenario.slot_s, 9),
        elevation_deg=float(leader.channel.slot(slot).elevation_deg) if leader else 0.0,
        mean_rate_bps=float(rates_bps.sum()) / max(len(rates_bps), 1),
        min_rate_bps=service.min_rate_bps,
        terminals=len(rates_bps),
        terminals_in_outage=service.terminals_in_outage,
        groups=service.groups,
        power_w=sum(float(each.plan.radiated_w.sum()) for each in on_air),
        efficiency=flown.efficiency,
        compute_s=outcome.compute_s,
        link_s=outcome.link_s,
        lateness_s=lateness_s,
        deadline_miss=bool(flown.miss),
        miss_cause=flown.miss,
        plan_slot=plan.slot if plan else None,
        files_delivered=files_delivered,
        serving="both" if len(on_air) > 1 else on_air[0].satellite.key if on_air else "",
        in_handover=pair is not None and _in_handover(pair, slot),
        wait_s=fresh.wait_s if fresh else None,
        exchanges=fresh.exchanges if fresh else 0,
        predictor=outcome.prediction.predictor if outcome.prediction else "",
        prediction_error=_prediction_error(outcome.prediction, pair.departing, slot)
        if outcome.prediction and pair
        else None,
        prepare_s=outcome.prepare_s,
        unprepared=outcome.unprepared,
        leader_id=leader.id if leader else None,
        in_view=flown.in_view,
        frames_sent=service.frames_sent,
        frames_lost=service.frames_lost,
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


def _in_handover(pair: Pair, slot: int) -> bool:
    entering, planned = pair.entering, pair.handover
    scheduled = planned is not None and slot in planned.joint_period and pair.departing.stage != "released"
    return scheduled or (entering is not None and entering.stage == "joint" and not entering.node.lost)


def _prediction_error(turn: Turn, departing: Satellite, slot: int) -> float | None:
    """Over the channel's power, for the mean terminal."""
    truth, unfaded = departing.paper_channel.slot(slot).channels, departing.paper_channel.mean_powers(slot)
    if len(turn.predicted) != truth.nbytes or not unfaded.any():
        return None
    error = np.abs(np.frombuffer(turn.predicted, COMPLEX).reshape(truth.shape) - truth) ** 2
    return float(np.mean(error.mean(axis=1)[unfaded > 0] / unfaded[unfaded > 0]))
