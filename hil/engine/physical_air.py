"""The air interface of a physical world: late reports go up, and streams in MODCODs come down."""

import math
from collections import deque

import numpy as np
from numpy.typing import NDArray

from hil.engine.air import ServiceFigures, Telling, Transmission
from hil.engine.attachment import Attachments
from hil.engine.pair import Pair
from hil.engine.reception import RecentRates, Reception, receive, streams_of
from hil.engine.sampling import ServedLinks, ratio_db
from hil.engine.satellite import Satellite
from hil.recording.link import BudgetRow, LinkSample, LinkView, Radiated
from models.physical.link import decibels
from models.world import World
from onboard.protocol.handover import BenchSlot
from onboard.protocol.planning import Sight, SlotPlan
from onboard.protocol.records import COMPLEX, REPORT
from onboard.radio.modcods import BITS_PER_SYMBOL, best_modcod
from onboard.radio.plans import BadPlan
from onboard.radio.stream_plans import CheckedStreams, check_streams

OWN_STREAMS, OTHER_SATELLITE = "other streams", "other satellite"

_FLUX_ROUNDING = 1 + 1e-3
_LONGEST_ROUND_TRIP_S = 0.5  # to any orbit
_NOISE_SLOTS = 2**40  # a slot before the first has the reports' noise of one this much later


class PhysicalAir:
    def __init__(self, world: World) -> None:
        self._scenario, terminals = world.scenario, len(world.terminals)
        self._attachments = Attachments(terminals)
        self._recent = RecentRates(terminals, self._scenario.slot_s)
        # Each slot's, by the satellite's id, until they have been reported.
        self._received: deque[tuple[int, dict[int, Reception]]] = deque(
            maxlen=2 + math.ceil(_LONGEST_ROUND_TRIP_S / self._scenario.slot_s)
        )

    def begin(self, slot: int, pair: Pair, on_air: list[Transmission]) -> None:
        self._attachments.begin(slot, pair, [each.satellite for each in on_air])

    def request(
        self, slot: int, satellite: Satellite, requests: np.ndarray, tell: Telling | None
    ) -> BenchSlot:
        scenario, paths = self._scenario, satellite.array_channel.slot(slot)
        round_trip_s = 2 * paths.propagation_s.max(initial=0.0, where=paths.elevations_deg > 0)
        report_slot = slot - 1 - math.ceil(round_trip_s / scenario.slot_s)
        sight = Sight(
            position_km=tuple(paths.position_km.tolist()),
            velocity_km_s=tuple(paths.velocity_km_s.tolist()),
            slot_s=scenario.slot_s,
            reports=self._reports(report_slot, satellite, tell).tobytes(),
            report_slot=report_slot,
        )
        return BenchSlot(
            slot=slot,
            revision=satellite.revision,
            efficiency=scenario.efficiency(0),
            channels=b"",
            requests=requests.tobytes(),
            beam_gains=b"",
            feeder_delay_s=paths.feeder_delay_s,
            sight=sight,
        )

    def has_second_pilots(self, slot: int) -> bool:
        return False

    def check(
        self, slot: int, satellite: Satellite, plan: SlotPlan, user_file: NDArray[np.int64]
    ) -> CheckedStreams:
        checked = check_streams(plan, satellite.settings, len(satellite.beams.radius_km), user_file)
        groups = checked.groups
        over = satellite.array_channel.flux_over_limit(
            slot, checked.weights, groups["subband"], groups["bandwidth_hz"], checked.directions
        )
        if over > _FLUX_ROUNDING:
            raise BadPlan(
                f"the satellite's plan for slot {slot} exceeds the limit on power flux density, "
                f"by {decibels(over):.2g} dB"
            )
        return checked

    def check_together(self, first: Transmission, second: Transmission) -> None:
        slot = first.plan.slot
        if not first.plan_id or first.plan_id != second.plan_id:
            raise BadPlan(f"the two satellites both transmit in slot {slot}, outside a joint period")
        if ((first.plan.user_group >= 0) & (second.plan.user_group >= 0)).any():
            raise BadPlan(f"the two satellites serve the same terminal in slot {slot}")

    def rates_bps(
        self, slot: int, on_air: list[Transmission], efficiencies: list[float], user_file: NDArray[np.int64]
    ) -> NDArray[np.float64]:
        rates_bps = np.zeros(len(user_file))
        received = {each.satellite.id: receive(slot, each, on_air, user_file) for each in on_air}
        for each, efficiency in zip(received.values(), efficiencies, strict=True):
            bits_per_symbol = BITS_PER_SYMBOL[each.modcods] * ~each.lost
            rates_bps[each.terminals] = efficiency * each.symbol_rate_hz * bits_per_symbol
        self._received.append((slot, received))
        return rates_bps

    def service(
        self, slot: int, on_air: list[Transmission], rates_bps: np.ndarray, waiting: NDArray[np.bool_]
    ) -> ServiceFigures:
        received = self._received_in(slot).values()
        return ServiceFigures(
            *self._recent.add(slot, rates_bps, waiting),
            groups=sum(len(each.plan.groups) for each in on_air),
            frames_sent=sum(len(each.lost) for each in received),
            frames_lost=sum(int(np.count_nonzero(each.lost)) for each in received),
        )

    def sample(
        self, slot: int, on_air: list[Transmission], user_file: NDArray[np.int64], with_view: bool
    ) -> list[LinkSample | LinkView]:
        parts = list(self._received_in(slot).values())
        whole = Reception(*map(np.concatenate, zip(*parts, strict=True)))
        if not len(whole.terminals):
            return []
        satellite = np.repeat(np.arange(len(parts)), [len(each.terminals) for each in parts])
        noise_hz = whole.symbol_rate_hz
        links = ServedLinks(
            whole.terminals,
            whole.streams * len(parts) + satellite,
            whole.wanted_hz / noise_hz,
            {OWN_STREAMS: whole.own_hz / noise_hz, OTHER_SATELLITE: whole.other_hz / noise_hz},
        )
        bits_per_symbol = np.append(BITS_PER_SYMBOL, 0.0)  # the last is for no MODCOD
        sample = links.sample(
            slot, lambda sinr: noise_hz * bits_per_symbol[best_modcod(ratio_db(sinr))], whole.modcods.tolist()
        )
        heard = links.snr[links.median()] > 0
        return [sample, _view(slot, on_air[0], whole, links)] if with_view and heard else [sample]

    def _received_in(self, slot: int) -> dict[int, Reception]:
        return next((each for then, each in reversed(self._received) if then == slot), {})

    def _reports(self, slot: int, satellite: Satellite, tell: Telling | None) -> np.ndarray:
        """REPORT [terminals], as measured in this slot."""
        channel, settings = satellite.array_channel, satellite.settings
        reports = np.zeros(len(channel.known_positions_km), REPORT)
        reports["position_km"], reports["sinr_db"] = channel.known_positions_km, np.nan
        reports["elsewhere"] = self._attachments.elsewhere(satellite)
        true_db = channel.beacon_snr_db(slot, settings.power_w, settings.bandwidth_hz)
        beacons_db = channel.reported(slot % _NOISE_SLOTS, true_db, "beacon")
        if tell:
            told = tell(satellite, (10 ** (beacons_db / 20)).astype(COMPLEX)[:, None])
            beacons_db = 2 * decibels(np.abs(np.frombuffer(told, COMPLEX)))
        reports["beacon_snr_db"] = beacons_db
        if received := self._received_in(slot).get(satellite.id):
            true_db = np.full(len(reports), np.nan)
            true_db[received.terminals] = received.sinr_db
            reports["sinr_db"] = channel.reported(slot, true_db, "SINR")
            reports["lost"][received.terminals] = received.lost
        return reports


def _view(slot: int, sending: Transmission, received: Reception, links: ServedLinks) -> LinkView:
    satellite, plan, place = sending.satellite, streams_of(sending), links.median()
    terminal, stream = int(received.terminals[place]), int(received.streams[place])
    channel, width_hz = satellite.array_channel, float(plan.groups["bandwidth_hz"][stream])
    paths = channel.slot(slot)
    return LinkView(
        slot=slot,
        satellite_id=satellite.id,
        elevation_deg=float(paths.elevation_deg),
        terminal=terminal,
        budget=[
            BudgetRow(*each) for each in channel.link_budget(slot, terminal, plan.weights, stream, width_hz)
        ],
        inr_db={OWN_STREAMS: links.inr_db_of(place)[OWN_STREAMS]},
        sinr_db=float(received.sinr_db[place]),
        modcod=int(received.modcods[place]),
        radiated=Radiated(
            satellite_number=satellite.contact.track.satellite.number,
            draw=satellite.draw,
            position_km=tuple(paths.position_km.tolist()),
            velocity_km_s=tuple(paths.velocity_km_s.tolist()),
            aim=plan.aim,
            precoders=plan.precoders[:, : len(plan.directions)].tobytes(),
            groups=plan.groups.tobytes(),
            served=received.terminals.tolist(),
        ),
    )
