"""What a console can be opened on. A run is in `run`."""

from collections.abc import Mapping
from heapq import merge
from pathlib import Path

import msgspec

from ground.station.recording import read_messages
from hil.console.history import History, Logged, telemetry_subjects
from hil.console.payload import Address, PayloadLink
from hil.console.scene import Overhead, Scene, table_at
from onboard.core.errors import InputError
from onboard.core.formats import NewerFormatError
from onboard.protocol.operations import BeamFigures
from onboard.protocol.planning import BeamTable


class Source:
    """It has one or more histories on one time axis, and a link for each that takes commands."""

    title = ""
    is_utc = True
    no_map = ""  # why there is no scene

    def histories(self) -> Mapping[str, History]:
        raise NotImplementedError

    def usual_view(self) -> str:
        return next(iter(self.histories()))

    def link_for(self, view: str) -> tuple[str, PayloadLink] | None:
        """The payload that is commanded while this history is shown, with its own history's key."""
        return None

    def scene(self, time_s: float) -> Scene | None:
        raise NotImplementedError

    def sky(self, scene: Scene, time_s: float) -> list[Overhead]:
        return []

    def close(self) -> None:
        pass


class LinkSource(Source):
    no_map = "The payload has no beam table yet."

    def __init__(self, address: Address, title: str) -> None:
        self.title, self._link = title, PayloadLink(address, title)
        self._link.check_address()

    def histories(self) -> Mapping[str, History]:
        return {"payload": self._link.history}

    def link_for(self, view: str) -> tuple[str, PayloadLink] | None:
        return "payload", self._link

    def scene(self, time_s: float) -> Scene | None:
        return Scene(self._link.beam_table) if self._link.beam_table else None

    def close(self) -> None:
        self._link.close()


def is_station_recording(path: Path) -> bool:
    try:
        next(read_messages(path, "/telemetry"), None)
    except InputError as error:
        return isinstance(error, NewerFormatError) and "flare-station" in str(error)
    return True


class RecordingSource(Source):
    no_map = "This recording holds no beam table."

    def __init__(self, path: Path) -> None:
        self.title = path.name
        _, first = next(read_messages(path, "/telemetry"), (0, {}))
        self._history = history = History(path.name, telemetry_subjects(first), live=False)
        for time_ns, values in read_messages(path, "/telemetry"):
            history.channels.add(time_ns / 1e9, values)
        events = (
            Logged(time_ns / 1e9, *(str(each.get(name, "")) for name in ("severity", "name", "text")))
            for time_ns, each in read_messages(path, "/events")
        )
        steps = (
            Logged(time_ns / 1e9, "info", "step", str(each.get("text", "")))
            for time_ns, each in read_messages(path, "/steps")
        )
        history.events += merge(events, steps, key=lambda each: each.time_s)
        try:
            for time_ns, figures in read_messages(path, "/beams"):
                history.add_beams(time_ns / 1e9, msgspec.convert(figures, BeamFigures))
            tables = read_messages(path, "/beam_table")
            self._tables = [(time_ns / 1e9, msgspec.convert(each, BeamTable)) for time_ns, each in tables]
        except msgspec.ValidationError as error:
            raise InputError(f"{path} holds a malformed entry: {error}") from None

    def histories(self) -> Mapping[str, History]:
        return {"recording": self._history}

    def scene(self, time_s: float) -> Scene | None:
        return Scene(table_at(self._tables, time_s)) if self._tables else None
