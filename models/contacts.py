"""The contact plan: which satellites are in view in which slots, and who hands over to whom."""

from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property
from itertools import pairwise

import numpy as np

from models.coverage import Chain, Contact, PlannedHandover
from models.coverage.contact import possible_scheme
from models.orbits import Orbit, Track
from models.orbits.partner import longest_in_view, same_shell
from models.wording import counted
from models.world import World
from onboard.core.errors import InputError
from onboard.protocol.handover import Scheme

__all__ = ["Contact", "ContactPlan", "PlannedHandover", "first_pass_alone", "plan_contacts"]

_COARSE_SLOTS = 64


@dataclass(frozen=True, eq=False)
class ContactPlan:
    """A satellite's id is its place among `contacts`. Each hands over to the next as it sets."""

    world: World
    slots: int  # to be flown
    contacts: tuple[Contact, ...]
    scheme: Scheme = "none"
    lead_slots: int = 0
    joint_slots: int = 0
    chain: Chain | None = None  # with a duration

    @cached_property
    def handovers(self) -> list[PlannedHandover]:
        if self.chain:
            return list(self.chain.handovers)
        return [
            PlannedHandover(
                at,
                at + 1,
                target.in_view.start,
                source.in_view.stop,
                self.lead_slots,
                self.joint_slots,
                self.scheme,
            )
            for at, (source, target) in enumerate(pairwise(self.contacts))
        ]

    @property
    def transmits_jointly(self) -> bool:
        return any(each.scheme != "none" for each in self.handovers)

    def relieved(self, satellite_id: int, slot: int) -> "ContactPlan | None":
        """The plan once this satellite is lost in this slot, or None if no other is in view to take over.

        The contacts up to this one stay. The next is in view in this slot, and the rest are planned afresh.
        If that is not the planned successor, the handover to it is a hard switch with this `sets_slot`.
        """
        following = self.contacts[satellite_id + 1 : satellite_id + 2]
        if following and slot in following[0].in_view:
            return self
        chain = self.chain.relieved(satellite_id, slot) if self.chain else None
        return _of_chain(self.world, chain) if chain else None


def first_pass_alone(world: World) -> ContactPlan:
    """With no handover. Notes on a trace join the world's."""
    contact_plan = _alone(world)
    world.notes.extend(_trace_notes(contact_plan))
    return contact_plan


def plan_contacts(world: World) -> ContactPlan:
    """With `handover.focus`, the plan's world starts later than this one. Notes join the world's."""
    if world.chain:
        return _of_chain(world, world.chain)
    contact_plan = _planned(world)
    asked, slots = world.scenario.run.slots or 0, contact_plan.slots
    if world.limited(asked) > slots:
        world.notes.append(f"the pass ends after {slots:,} of the {asked:,} slots asked for")
    world.notes.extend(_trace_notes(contact_plan))
    return contact_plan


def _of_chain(world: World, chain: Chain) -> ContactPlan:
    return ContactPlan(world, chain.sky.slots, chain.contacts, chain.scheme, *chain.sky.periods, chain)


def _alone(world: World) -> ContactPlan:
    return ContactPlan(world, world.slots, (Contact(world.track, range(world.pass_slots)),))


def _planned(whole: World) -> ContactPlan:
    world, scenario, handover, trace = whole, whole.scenario, whole.scenario.handover, whole.trace
    partner = _partner(world)
    if partner is None:
        return _alone(world)
    lead_slots, joint_slots, after_slots = handover.lead_slots, handover.joint_slots, handover.after_slots
    asked = world.limited(scenario.run.slots or (trace.slots if trace and handover.focus else 0))
    if handover.focus and asked:
        joint_slots = min(joint_slots, asked // 2)
        before_slots = max(2 * (asked - joint_slots) // 3, 1)
        lead_slots = min(lead_slots, max(before_slots // 2, 2))
        world = _last_of(world, before_slots + joint_slots)
    if asked:
        after_slots = max(asked - world.pass_slots, 0)
    track = Track(partner, world.start)
    rises_slot = world.pass_slots + 1 - _slots_in_view(world, track, -1, world.pass_slots + 1)
    slots = world.pass_slots + _slots_in_view(world, track, 1, after_slots)
    slots = world.limited(min(slots, asked or slots))
    alone = _alone(world)
    if rises_slot >= slots:
        return replace(alone, slots=slots, scheme=handover.scheme)
    if trace and trace.satellites == 1:
        world.notes.append(
            f"{trace.name} has one satellite's channels, so {world.satellite} flies alone from the start of "
            "its pass: a handover needs a trace [2, slots, terminals, antennas]"
        )
        return _alone(whole)
    scheme, notes = possible_scheme(scenario)
    world.notes.extend(notes)
    contacts = (*alone.contacts, Contact(track, range(rises_slot, slots)))
    return ContactPlan(world, slots, contacts, scheme, lead_slots, joint_slots)


def _partner(world: World) -> Orbit | None:
    scenario, handover, own = world.scenario, world.scenario.handover, world.satellite
    if handover.entering:
        candidates = [world.catalog.find(handover.entering, world.start)]
        if candidates[0].identity == own.identity:
            raise InputError(f"{own} cannot hand over to itself: name another in handover.entering")
    else:
        candidates = same_shell(world.catalog, world.track)
    sets_s = world.pass_slots * scenario.slot_s
    offer_s = max(sets_s - (handover.lead_slots + handover.joint_slots) * scenario.slot_s, 0.0)
    centre_deg = scenario.area.lat_deg, scenario.area.lon_deg
    partner = longest_in_view(
        candidates, world.track, centre_deg, scenario.orbit.elevation_mask_deg, (offer_s, sets_s)
    )
    if partner is None:
        who = (
            f"{candidates[0]} is not"
            if handover.entering
            else f"no other satellite of {world.catalog.source} is"
        )
        world.notes.append(f"{who} in view to take over as {own} sets, so it flies alone")
    return partner


def _last_of(world: World, slots: int) -> World:
    skipped_s = max(world.pass_slots - slots, 0) * world.scenario.slot_s
    return replace(world, track=Track(world.satellite, world.start + timedelta(seconds=skipped_s)))


def _slots_in_view(world: World, track: Track, direction: int, most: int) -> int:
    """For how many slots on end the track is above the mask, counted from the first satellite's setting."""
    scenario, count = world.scenario, 0
    for step in (_COARSE_SLOTS, 1):
        while count < most:
            offsets = np.minimum(count + step * np.arange(1, _COARSE_SLOTS + 1), most) - 1
            times_s = (world.pass_slots + direction * offsets) * scenario.slot_s
            elevations_deg = track.elevation_deg(times_s, scenario.area.lat_deg, scenario.area.lon_deg)
            up = int((elevations_deg >= scenario.orbit.elevation_mask_deg).cumprod().sum())
            count = int(offsets[up - 1]) + 1 if up else count
            if up < _COARSE_SLOTS:
                break
    return count


def _trace_notes(contact_plan: ContactPlan) -> list[str]:
    """What the trace cuts short, and what is left of it unflown."""
    world, slots, notes = contact_plan.world, contact_plan.slots, []
    trace, asked, handover = world.trace, world.scenario.run.slots, world.scenario.handover
    if trace is None:
        return []
    if slots == trace.slots and slots != asked:
        of_asked = f" of the {asked:,} asked for" if asked else ""
        notes.append(f"the run ends with the trace, after {counted(slots, 'slot')}{of_asked}")
    elif slots < trace.slots and slots != asked:
        notes.append(f"the run ends after {slots:,} of the trace's {trace.slots:,} slots")
    if trace.satellites > 1 and not any(each.offer_slot < slots for each in contact_plan.handovers):
        remedy = "" if handover.focus else ": handover.focus=true flies the trace around the handover"
        notes.append(f"the trace has a second satellite, but these slots hold no scheduled handover{remedy}")
    if contact_plan.transmits_jointly and handover.trains_predictor:
        notes.append(
            "the gateway trains the CSI predictor on the fading model, not on the trace: for a predictor "
            "of your own channels, run `flare train` on them and set handover.model_file"
        )
    return notes
