"""A run's satellites by id. Its start names the first two, and a run with a duration each as it is taken."""

from dataclasses import dataclass

import numpy as np

from hil.recording.entries import ContactRecord, RunStart, TrackPoint
from models.satellite_keys import satellite_key, satellite_title
from onboard.core.machine import Machine

_MOST_TRACKS = 500  # no map can show more


@dataclass(frozen=True, slots=True)
class Member:
    name: str
    number: int | None
    machine: Machine
    board: str = ""
    payload: int | None = None  # its place in the pool
    in_view: range = range(0)
    track: np.ndarray | None = None  # [points, 3]: latitude, longitude and time


class Roster:
    def __init__(self, start: RunStart) -> None:
        self._start = start
        self.members: dict[int, Member] = {}
        for satellite_id, each in enumerate((start, start.entering)):
            if each and each.track:
                rises, sets = (round(each.track[at].time_s / start.slot_s) for at in (0, -1))
                self.members[satellite_id] = Member(
                    each.satellite,
                    each.satellite_number,
                    each.machine,
                    start.boards.get(satellite_key(satellite_id), ""),
                    in_view=range(rises, sets),
                    track=_as_array(each.track),
                )

    def add(self, contact: ContactRecord) -> None:
        self.members[contact.satellite_id] = Member(
            contact.satellite,
            contact.satellite_number,
            contact.machine,
            contact.board,
            contact.payload,
            range(contact.rises_slot, contact.sets_slot),
            _as_array(contact.track) if contact.track and contact.satellite_id < _MOST_TRACKS else None,
        )

    def __getitem__(self, satellite_id: int) -> Member:
        """One that the recording does not name goes by its place."""
        known = self.members.get(satellite_id)
        return known or Member(satellite_title(satellite_id), None, self._start.machine)


def _as_array(track: list[TrackPoint]) -> np.ndarray:
    return np.array([(point.lat_deg, point.lon_deg, point.time_s) for point in track])
