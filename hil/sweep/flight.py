"""One satellite's pass in closed loop, in this process and at the paper's timing, as a few figures."""

import numpy as np
from msgspec import Struct

from hil.bench.scenario import ScenarioSlots
from models import geo
from models.link_budget import min_rates_bps
from models.population import Users
from models.scenario import Scenario
from onboard.bench.sources import untimed_satellites
from onboard.links.planning import BeamTable, Settings, SlotPlan, SlotRequest
from onboard.links.records import BEAM_PLAN, GROUP_PLAN, IDLE

_FLOOR_TOLERANCE = 0.999  # as in a run's summary


class PassFigures(Struct, frozen=True):
    """Delivery times count a request that is unfinished at the end at the age that it has reached."""

    slots: int
    files_delivered: int
    unfinished: int
    mean_delivery_s: float
    p95_delivery_s: float
    worst_terminal_delivery_s: float  # the largest of the terminals' own means
    mean_rate_bps: float  # over the covered terminals with a request, as is the outage
    outage_fraction: float
    cache_hit_fraction: float
    uncovered: int
    in_second_beam: int


class FlownPass(Struct, frozen=True):
    figures: PassFigures
    notes: list[str]


class _ScoredSlots(ScenarioSlots):
    def __init__(self, scenario: Scenario, notes: list[str]) -> None:
        super().__init__(scenario, notes.append)
        self.terminals: list[int] = []  # beside `deliveries_s`
        self.outages = self.terminal_slots = 0
        self.rate_sum_bps = 0.0

    def request(self, slot: int) -> SlotRequest:
        self.follow_demand(slot)
        return super().request(slot)

    def deliver(self, plan: SlotPlan) -> None:
        super().deliver(plan)
        user_beam = np.array(self.beam_table.user_beam)
        busy = (user_beam != IDLE) & self.last_busy
        rates_bps = self.last_rates_bps[busy]
        self.terminal_slots += len(rates_bps)
        self.outages += int(np.count_nonzero(in_outage(rates_bps, user_beam[busy], plan, self.settings)))
        self.rate_sum_bps += float(rates_bps.sum())
        self.terminals += (delivery.terminal for delivery in self.last_deliveries)


def fly_scenario(scenario: Scenario) -> FlownPass:
    notes: list[str] = []
    source = _ScoredSlots(scenario, notes)
    source.play(untimed_satellites())
    user_beam = np.array(source.beam_table.user_beam)
    terminals, times_s = source.terminals, source.deliveries_s

    delivered, ages_s = len(times_s), source.book.requests(np.zeros(len(user_beam)))["waited_s"]
    terminals += np.flatnonzero(ages_s > 0).tolist()
    times_s += ages_s[ages_s > 0].tolist()
    unfinished = len(times_s) - delivered
    if not times_s:  # nobody asked for anything
        terminals, times_s = [0], [0.0]
    terminal_means_s = np.bincount(terminals, times_s) / np.maximum(np.bincount(terminals), 1)
    terminal_slots = max(source.terminal_slots, 1)
    figures = PassFigures(
        slots=source.slots,
        files_delivered=delivered,
        unfinished=unfinished,
        mean_delivery_s=float(np.mean(times_s)),
        p95_delivery_s=float(np.percentile(times_s, 95)),
        worst_terminal_delivery_s=float(terminal_means_s.max()),
        mean_rate_bps=source.rate_sum_bps / terminal_slots,
        outage_fraction=source.outages / terminal_slots,
        cache_hit_fraction=source.book.cache_hits / max(source.book.asked, 1),
        uncovered=int(np.count_nonzero(user_beam == IDLE)),
        in_second_beam=in_second_beam(source.beam_table, source.world.terminals),
    )
    return FlownPass(figures, notes)


def in_outage(rates_bps: np.ndarray, user_beam: np.ndarray, plan: SlotPlan, settings: Settings) -> np.ndarray:
    """Which of these covered terminals have no rate, or miss the floor of the paper's number of subbands."""
    beams = len(plan.beams) // BEAM_PLAN.itemsize
    floor_bps = (
        _FLOOR_TOLERANCE * min_rates_bps(np.frombuffer(plan.groups, GROUP_PLAN), beams, settings)[user_beam]
    )
    return (rates_bps <= 0) | (rates_bps < floor_bps)


def in_second_beam(table: BeamTable, terminals: Users) -> int:
    """How many terminals lie inside the circle of a beam that does not serve them."""
    centres = geo.unit_vectors(table.lat_deg, table.lon_deg)
    inside = geo.arc_km(terminals.unit_vectors()[:, None], centres) < table.radius_km
    foreign = np.array(table.user_beam)[:, None] != np.arange(len(centres))
    return int((inside & foreign).any(axis=1).sum())
