"""Each satellite's own cache: how an empty one fills, and which one the requests are scored against."""

import math
import time
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from ground.cache import CacheFill
from hil.engine.pair import Pair
from hil.engine.satellite import Satellite
from models import geo
from models.contacts import Contact
from models.coverage.sky import ATMOSPHERE_KM
from models.demand import RequestBook
from models.world import World
from onboard.protocol.control import Configure
from onboard.protocol.planning import CacheTable

_TELLING_S = 5.0  # a new table costs its payload one unprepared slot
_SIGHTING_S = 1.0


@dataclass
class _Filling:
    contact: Contact
    fill: CacheFill
    told_bits: float = 0.0
    next_telling_slot: int = 0
    next_sighting_slot: int = 0
    in_sight: bool = False  # of its predecessor


class Caches:
    """A cache that is full is the table that its payload holds, which an uplink can change."""

    def __init__(self, world: World, placement: CacheTable, book: RequestBook) -> None:
        self._scenario, self._popularity = world.scenario, world.library.popularity
        self._placement, self._book = placement, book
        self._filling: dict[int, _Filling] = {}  # by satellite id; a cache outlives its payload's restart
        self._scored_contact: Contact | None = None
        self._scored_table: CacheTable | None = placement

    def first_table(self, satellite_id: int, contact: Contact) -> CacheTable:
        """For the payload that takes this satellite."""
        if satellite_id == 0 or self._scenario.cache.fill == "preloaded":
            return self._placement
        self._filling = {each: kept for each, kept in self._filling.items() if each >= satellite_id - 1}
        if satellite_id not in self._filling or self._filling[satellite_id].contact is not contact:
            self._filling[satellite_id] = _Filling(contact, CacheFill(self._placement, self._popularity))
        return self._filling[satellite_id].fill.table()

    def advance(
        self, slot: int, pair: Pair, leader: Satellite | None, feeder_cut: bool, isl_cut: bool
    ) -> None:
        """After a slot's plans, and before its requests advance."""
        scenario = self._scenario
        if leader:
            self._score_against(leader)
        growing = [each for each in pair.members if self._is_growing(each) and not each.node.lost]
        on_feeder = []
        for satellite in growing:
            if (
                scenario.cache.fill == "isl"
                and satellite is pair.entering
                and slot < pair.departing.in_view.stop
            ):
                if not (isl_cut or pair.departing.node.lost):
                    self._fill_over_isl(slot, pair.departing, satellite)
            elif slot in satellite.in_view and not feeder_cut:
                on_feeder.append(self._filling[satellite.id].fill)
        bits = [min(each.lacking_bits, scenario.gateway.backhaul_bps * scenario.slot_s) for each in on_feeder]
        if scenario.gateway.backhaul_shared and leader and not feeder_cut:
            bits = self._book.share_backhaul(leader.channel.slot(slot).feeder_delay_s, bits)
        for fill, granted_bits in zip(on_feeder, bits, strict=True):
            fill.add(granted_bits)
        for satellite in growing:
            self._tell(slot, satellite)

    def _is_growing(self, satellite: Satellite) -> bool:
        """Until its payload has been told that it is full."""
        filling = self._filling.get(satellite.id)
        return filling is not None and bool(
            filling.fill.lacking_bits or filling.told_bits != filling.fill.filled_bits
        )

    def _score_against(self, leader: Satellite) -> None:
        table = None if self._is_growing(leader) else leader.held.cache
        changed = self._scored_contact not in (None, leader.contact)
        if changed or table is None or table is not self._scored_table:
            fraction = table.cached_fraction if table else self._filling[leader.id].fill.cached_fraction()
            (self._book.change_satellite if changed else self._book.set_cache)(fraction)
        self._scored_contact, self._scored_table = leader.contact, table

    def _fill_over_isl(self, slot: int, source: Satellite, target: Satellite) -> None:
        """Both fill in the same order, so all that the target holds, the source does."""
        slot_s, filling = self._scenario.slot_s, self._filling[target.id]
        if slot >= filling.next_sighting_slot:
            filling.next_sighting_slot = slot + math.ceil(_SIGHTING_S / slot_s)
            ends_km = (each.contact.track.position_km(slot * slot_s) for each in (source, target))
            filling.in_sight = bool(geo.lowest_altitude_km(*ends_km)[0] >= ATMOSPHERE_KM)
        held_bits = self._filling[source.id].fill.filled_bits if source.id in self._filling else np.inf
        if filling.in_sight:
            spare_bits = max(held_bits - filling.fill.filled_bits, 0.0)
            filling.fill.add(min(self._scenario.links.isl_bps * slot_s, spare_bits))

    def _tell(self, slot: int, satellite: Satellite) -> None:
        scenario, filling = self._scenario, self._filling[satellite.id]
        due = slot >= filling.next_telling_slot or not filling.fill.lacking_bits
        if not due or satellite.stalled or filling.told_bits == filling.fill.filled_bits:
            return
        filling.told_bits = filling.fill.filled_bits
        filling.next_telling_slot = slot + math.ceil(_TELLING_S / scenario.slot_s)
        news = Configure(cache=filling.fill.table())
        satellite.held = replace(satellite.held, cache=news.cache)
        if scenario.run.realtime:  # its answer can wait, and the next slot cannot
            satellite.node.ask(news, time.monotonic())
        else:
            satellite.call(news)
