"""Runs of many satellites, written by hand from the parts of a real one."""

from msgspec.structs import replace

from hil.recording.entries import ContactRecord, Event, OfSatellite, RunStart, SlotScore
from hil.recording.reader import read_entries
from hil.summary.statistics import RunStatistics
from models.satellite_keys import satellite_key
from onboard.protocol.control import Configure
from onboard.protocol.handover import Pairing


class Story:
    """Each method adds to `entries`. Satellite 3 is named "SAT-3", and its number is 1003."""

    def __init__(self, folder):
        path = folder / "recording.mcap"
        start, design, self._score = (next(read_entries(path, [e])) for e in (RunStart, Configure, SlotScore))
        self._start, self.slot = replace(start, slot_s=1.0), 0
        self.entries = [OfSatellite(0, design)]

    @property
    def start(self):
        flown = {"slots": self.slot, "duration_s": self.slot * self._start.slot_s}
        return replace(self._start, entering=None, track=[], notes=[], **flown)

    def stats(self):
        stats = RunStatistics(self.start)
        for entry in self.entries:
            stats.add(entry)
        return stats

    def take(self, satellite_id, name=None, scheme="joint", slots=10**6):
        """It is paired to enter, and its predecessor to depart."""
        contact = ContactRecord(
            slot=self.slot,
            satellite_id=satellite_id,
            satellite=name or f"SAT-{satellite_id}",
            satellite_number=1000 + satellite_id,
            payload=satellite_id % 2,
            board="",
            rises_slot=self.slot,
            sets_slot=self.slot + slots,
            track=self._start.track[::20],
            machine=self._start.machine,
        )
        self.entries.append(contact)
        if satellite_id:
            self.entries.append(OfSatellite(satellite_id - 1, Pairing(role="departing", continues=True)))
            self.entries.append(OfSatellite(satellite_id, Pairing(role="entering", scheme=scheme)))
        return self

    def fly(self, slots, leader, **columns):
        serving = "" if leader is None else satellite_key(leader)
        columns = {"leader_id": leader, "serving": serving, "in_handover": False} | columns
        for slot in range(self.slot, self.slot + slots):
            self.entries.append(replace(self._score, slot=slot, time_s=slot * self._start.slot_s, **columns))
        self.slot += slots
        return self

    def joint(self, slots, leader, **columns):
        return self.fly(slots, leader, serving="both", in_handover=True, **columns)

    def gap(self, slots):
        return self.fly(slots, None, in_view=False, groups=0, compute_s=None)

    def tell(self, satellite_id, text, kind="handover"):
        self.entries.append(Event(slot=self.slot, node=satellite_key(satellite_id), kind=kind, text=text))
        return self
