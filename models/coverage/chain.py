"""The satellites that serve a place in turn, for as long as a scenario asks."""

import math
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np

from models.coverage.contact import Contact, PlannedHandover, possible_scheme
from models.coverage.fleet import choose_fleet
from models.coverage.periods import NONE, wanted_periods
from models.coverage.routes import RELEASE_SLOTS, Leg
from models.coverage.sky import Sky
from models.orbits import Catalog, Ephemeris, Orbit, Track
from models.orbits.passes import chosen_pass, find_passes
from models.scenario import Scenario
from models.times import iso_time
from models.wording import counted
from onboard.core.errors import InputError
from onboard.protocol.handover import Scheme

_RISE_OFFSETS_S = np.arange(0, 10, 0.01)


@dataclass(frozen=True, eq=False)
class Chain:
    """A satellite's id is its place among `contacts`, and `handovers` has the one from each to the next."""

    sky: Sky
    scheme: Scheme
    windows: tuple[int, ...] = ()  # of the sky, for each contact
    contacts: tuple[Contact, ...] = ()
    handovers: tuple[PlannedHandover, ...] = ()

    @property
    def service(self) -> list[range]:
        """The slots in which each satellite is the one that serves, up to the end of its handover."""
        ends = [each.sets_slot for each in self.handovers] + [
            each.in_view.stop for each in self.contacts[-1:]
        ]
        return [
            range(max(each.in_view.start, begin), end)
            for each, begin, end in zip(self.contacts, [0, *ends], ends, strict=False)
        ]

    @property
    def gaps(self) -> list[range]:
        """The slots in which no satellite is in view."""
        bounds = [0, *(slot for each in self.service for slot in (each.start, each.stop)), self.sky.slots]
        return [
            range(first, end) for first, end in zip(bounds[::2], bounds[1::2], strict=True) if first < end
        ]

    @property
    def availability(self) -> float:
        return 1 - sum(map(len, self.gaps)) / self.sky.slots

    def relieved(self, satellite_id: int, slot: int) -> "Chain | None":
        """With a hard switch in this slot from this satellite to another, or None if no other is in view."""
        windows, kept = self.sky.windows, satellite_id + 1
        in_view = windows.holding(slot)
        in_view = in_view[in_view != self.windows[satellite_id]]
        fresh = in_view[~np.isin(in_view, self.windows[:kept])]
        # A route from one that sets sooner might lead back to the satellite that was lost.
        outlasting = fresh[windows.stops[fresh] >= self.contacts[satellite_id].in_view.stop]
        candidates = next((each for each in (outlasting, fresh) if len(each)), in_view)
        if not (legs := self.sky.routes.best(candidates, slot + RELEASE_SLOTS)):
            return None
        switch = PlannedHandover(satellite_id, kept, windows.slots(legs[0].window).start, slot, *NONE, "none")
        return replace(
            self,
            windows=self.windows[:kept],
            contacts=self.contacts[:kept],
            handovers=(*self.handovers[:satellite_id], switch),
        ).continued(legs)

    def continued(self, legs: list[Leg]) -> "Chain":
        handovers = (
            self.sky.handover(source, leg, following.window, self.scheme)
            for source, (leg, following) in enumerate(pairwise(legs), len(self.contacts))
        )
        return replace(
            self,
            windows=(*self.windows, *(each.window for each in legs)),
            contacts=(*self.contacts, *(self.sky.contact(each.window) for each in legs)),
            handovers=(*self.handovers, *handovers),
        )


def plan_chain(scenario: Scenario, catalog: Catalog) -> tuple[Chain, list[str]]:
    """For a scenario with a duration; and notes for the user."""
    assert scenario.run.duration_s
    _refuse_single_pass_settings(scenario)
    whole_slots = max(math.ceil(round(scenario.run.duration_s / scenario.slot_s, 6)), 1)
    slots = min(scenario.run.slots or whole_slots, whole_slots)
    first, start, start_notes = _opening(scenario, catalog)
    slots, end_notes = _within_ephemerides(catalog, start, slots, scenario.slot_s)
    fleet, fleet_notes = choose_fleet(catalog, start, slots * scenario.slot_s, first)
    periods, period_notes = wanted_periods(scenario, fleet)
    scheme, scheme_notes = possible_scheme(scenario)
    if scenario.run.payloads == 1:
        scheme, periods, period_notes = "none", NONE, []
        scheme_notes = ["one payload plays one satellite at a time, so each handover is a hard switch"]
    sky = Sky(scenario, fleet, start, slots, periods)
    candidates = sky.windows.soonest(0)
    if first:
        candidates = candidates[sky.windows.satellites[candidates] == 0]
        if not len(candidates):
            raise InputError(f"{first} only grazes the mask at {iso_time(start)}: choose another start")
    chain = Chain(sky, scheme).continued(sky.routes.best(candidates, 0))
    notes = [*catalog.notes, *start_notes, *end_notes, *fleet_notes]
    if chain.handovers:
        notes += period_notes + scheme_notes
    return chain, notes + _shortfalls(chain, scenario, catalog)


def _refuse_single_pass_settings(scenario: Scenario) -> None:
    for given, key, why in (
        (scenario.channel.channels, "channel.channels", "a trace holds one pass and its handover"),
        (scenario.handover.entering, "handover.entering", "the contact plan chooses each successor"),
        (scenario.handover.focus, "handover.focus", "it takes the slots around a single handover"),
    ):
        if given:
            raise InputError(f"{key} does not go with a duration, since {why}: leave out one of the two")


def _opening(scenario: Scenario, catalog: Catalog) -> tuple[Orbit | None, datetime, list[str]]:
    """The first satellite if one is named, and the start: its pass is the one that it would fly alone."""
    orbit, area = scenario.orbit, scenario.area
    if orbit.satellite is None:
        return None, orbit.start or catalog.usual_start(), []
    first = catalog.find(orbit.satellite, orbit.start)
    passes, notes = find_passes(first, area.lat_deg, area.lon_deg, orbit.elevation_mask_deg, orbit.start)
    _, start = chosen_pass(passes, orbit.start)
    # The search gives a rise only to a part of a second, and slot 0 must be after it.
    up = (
        Track(first, start).elevation_deg(_RISE_OFFSETS_S, area.lat_deg, area.lon_deg)
        >= orbit.elevation_mask_deg
    )
    start += timedelta(seconds=_RISE_OFFSETS_S[up.argmax()])
    if orbit.start and start != orbit.start:
        notes.append(f"the run begins at {iso_time(start)}, when {first} rises")
    return first, start, notes


def _within_ephemerides(
    catalog: Catalog, start: datetime, slots: int, slot_s: float
) -> tuple[int, list[str]]:
    """The slots for which the catalogue knows of any satellite. The time after them is no gap in service."""
    ephemerides = [each for each in catalog.sets if isinstance(each, Ephemeris)]
    if len(ephemerides) < len(catalog.sets):
        return slots, []
    known_s = 0.0
    for first_s, last_s in sorted(span for each in ephemerides for span in each.spans_s(start).tolist()):
        if first_s < known_s + 1:
            known_s = max(known_s, last_s)
    known_slots = int(round(known_s / slot_s, 3))
    if not known_slots:
        raise InputError(
            f"no ephemeris of {catalog.source} covers {iso_time(start)}, and none is extrapolated: "
            f"start within one; {ephemerides[0].coverage()}"
        )
    end = iso_time(start + timedelta(seconds=known_s))
    note = f"the ephemerides of {catalog.source} stop at {end}, so the run ends there, after {known_s:,.0f} s"
    return min(slots, known_slots), [note] * (known_slots < slots - 1)


def _shortfalls(chain: Chain, scenario: Scenario, catalog: Catalog) -> list[str]:
    notes = []
    if gaps := chain.gaps:
        unserved_s = sum(map(len, gaps)) * scenario.slot_s
        notes.append(
            f"no satellite of {catalog.source} is in view for {unserved_s:,.1f} s, "
            f"in {counted(len(gaps), 'gap')}"
        )
        if not (scenario.orbit.orbits or scenario.orbit.walker):
            notes[-1] += ": it is made for an hour over New York, so give others with --orbits or --walker"
    periods = chain.sky.periods
    together = [each for each in chain.handovers if each.rises_slot <= each.sets_slot]
    if short := sum((each.lead_slots, each.joint_slots) != periods for each in together):
        notes.append(
            f"too little overlap or a blocked ISL shortens {short:,} of "
            f"{counted(len(together), 'handover')}, or leaves a hard switch"
        )
    return notes
