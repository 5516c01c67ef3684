"""The air interface of the paper's world: CSI goes up, and groups come down at Shannon's rate."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hil.engine.air import ServiceFigures, Telling, Transmission
from hil.engine.pair import Pair
from hil.engine.paper_links import sample_links
from hil.engine.satellite import Satellite
from hil.recording.link import LinkSample, LinkView
from models.channel import SlotChannel
from models.channel.misalignment import misaligned
from models.randomness import stream
from models.scenario import Scenario
from onboard.protocol.handover import BenchSlot
from onboard.protocol.planning import Settings, SlotPlan
from onboard.protocol.records import IDLE
from onboard.radio.plans import BadPlan, CheckedPlan, check_plan
from onboard.radio.rates import in_outage, true_rates


class PaperAir:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, handover = scenario, scenario.handover
        self._sounding_slots = 1 if handover.departing_csi == "pilots" else handover.sounding_slots

    def begin(self, slot: int, pair: Pair, on_air: list[Transmission]) -> None:
        """Nothing carries over."""

    def request(
        self, slot: int, satellite: Satellite, requests: np.ndarray, tell: Telling | None
    ) -> BenchSlot:
        channel = satellite.paper_channel.slot(slot)
        csi = tell(satellite, channel.estimate) if tell else b""
        return slot_request(self._scenario, slot, channel, requests, csi, satellite.revision)

    def has_second_pilots(self, slot: int) -> bool:
        return self._sounding_slots > 0 and slot % self._sounding_slots == 0

    def check(
        self, slot: int, satellite: Satellite, plan: SlotPlan, user_file: NDArray[np.int64]
    ) -> CheckedPlan:
        beams = len(satellite.beams.radius_km)
        return check_plan(plan, satellite.settings, satellite.user_beam, beams, user_file)

    def check_together(self, first: Transmission, second: Transmission) -> None:
        one, other = first.plan, second.plan
        alike = one.groups.tobytes() == other.groups.tobytes() and np.array_equal(
            one.user_group, other.user_group
        )
        if not (alike and first.plan_id and first.plan_id == second.plan_id):
            raise BadPlan(f"the two satellites transmit different plans in slot {one.slot}")

    def rates_bps(
        self, slot: int, on_air: list[Transmission], efficiencies: list[float], user_file: NDArray[np.int64]
    ) -> NDArray[np.float64]:
        return slot_rates_bps(self._scenario, slot, on_air, efficiencies, user_file)

    def service(
        self, slot: int, on_air: list[Transmission], rates_bps: np.ndarray, waiting: NDArray[np.bool_]
    ) -> ServiceFigures:
        last, rates_bps = on_air[-1] if on_air else None, rates_bps[waiting]
        min_rates_bps = last.plan.min_rates_bps[last.satellite.user_beam[waiting]] if last else 0.0
        return ServiceFigures(
            float(rates_bps.min()) if len(rates_bps) else 0.0,
            int(np.count_nonzero(in_outage(rates_bps, min_rates_bps))),
            len(last.plan.groups) if last else 0,
        )

    def sample(
        self, slot: int, on_air: list[Transmission], user_file: NDArray[np.int64], with_view: bool
    ) -> list[LinkSample | LinkView]:
        """A joint slot has no one satellite's links."""
        return [] if len(on_air) > 1 else sample_links(self._scenario, slot, on_air[0], user_file, with_view)


def slot_request(
    scenario: Scenario,
    slot: int,
    channel: SlotChannel,
    requests: np.ndarray,
    csi: bytes | None = None,
    revision: int = 0,
) -> BenchSlot:
    """`csi` stands in for the channel's own estimate."""
    return BenchSlot(
        slot=slot,
        revision=revision,
        efficiency=scenario.efficiency(0),
        channels=channel.estimate.tobytes() if csi is None else csi,
        requests=requests.tobytes(),
        beam_gains=channel.beam_gains.tobytes(),
        feeder_delay_s=channel.feeder_delay_s,
        csi_error_variance=scenario.channel.csi_error,
    )


def received_rates_bps(
    plans: Sequence[CheckedPlan], channels: Sequence[SlotChannel], settings: Settings, efficiency: float
) -> NDArray[np.float64]:
    """Each terminal's rate [terminals] from one satellite's plan, or from both halves of a joint one."""
    alone = len(plans) == 1  # as in most slots, which need no copy
    return true_rates(
        channels[0].channels if alone else np.hstack([each.channels for each in channels]),
        plans[0].user_group,
        plans[0].groups,
        plans[0].precoders if alone else np.hstack([each.precoders for each in plans]),
        np.array([each.beam_gains for each in channels]),
        np.array([each.radiated_w for each in plans]),
        settings,
        efficiency,
    ).user_bps


def slot_rates_bps(
    scenario: Scenario,
    slot: int,
    on_air: list[Transmission],
    efficiencies: list[float],
    user_file: NDArray[np.int64],
) -> NDArray[np.float64]:
    """Each terminal's rate. `on_air` is in order of beginning: the first is alone until the second joins."""
    if not on_air:
        return np.zeros(len(user_file))
    first, last = on_air[0], on_air[-1]
    # An old plan goes on sending a file that some of its terminals already have.
    user_group = np.where(first.plan.user_file == user_file, first.plan.user_group, IDLE)
    plan, settings = replace(first.plan, user_group=user_group), last.satellite.settings
    channels = [_channel_of(each, slot, last.wait_s) for each in on_air]
    rates_bps = np.zeros(len(user_file))
    if alone := efficiencies[0] - sum(efficiencies[1:]):
        rates_bps = received_rates_bps([plan], channels[:1], settings, alone)
    if last is first:
        return rates_bps

    handover = scenario.handover
    phase_rad = np.radians(handover.phase_error_deg)
    if phase_rad:
        phase_rad *= stream(scenario.run.seed, "phase", slot).standard_normal()
    tones = misaligned(last.plan.precoders, plan.groups, phase_rad, handover.timing_error_s)
    for precoders in tones:
        halves = plan, replace(last.plan, precoders=precoders)
        rates_bps += received_rates_bps(halves, channels, settings, efficiencies[1] / len(tones))
    return rates_bps


def _channel_of(sending: Transmission, slot: int, wait_s: float) -> SlotChannel:
    """A joint plan goes out after its wait, by which time the channel has moved on."""
    channel = sending.satellite.paper_channel
    at_pilots = channel.slot(slot)
    return at_pilots._replace(channels=channel.aged(slot, wait_s)) if sending.plan_id else at_pilots
