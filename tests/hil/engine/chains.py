"""Contact plans made by hand, for the `rig` fixture's `change`, and what their flights are held to."""

from dataclasses import replace
from itertools import cycle, groupby

from hil.recording.entries import Delivered, Ledger
from models.contacts import Contact
from models.scenario import with_settings


def chain(*in_view, slots=None):
    """The satellites fly the pass's two tracks in turn, which is all that the engine needs of them."""

    def change(contact_plan):
        count, world = slots or in_view[-1].stop, contact_plan.world
        scenario = with_settings(world.scenario, {"duration_s": count * world.scenario.slot_s})
        tracks = cycle(each.track for each in contact_plan.contacts)
        contacts = tuple(map(Contact, tracks, in_view))
        return replace(contact_plan, world=replace(world, scenario=scenario), slots=count, contacts=contacts)

    return change


THREE = chain(range(30), range(70), range(40, 80))


def runs_of(values):
    return [(value, len(list(run))) for value, run in groupby(values)]


def assert_no_request_is_lost(flown):
    delivered = flown.entries(Delivered)
    assert delivered
    assert flown.entries(Ledger)[-1].asked == len(delivered) + len(flown.contact_plan.world.terminals)
