"""Streams a run to its folder."""

import io
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

import msgspec
from mcap.records import Channel, Metadata, Schema

from hil.recording.appending import AppendedFile
from hil.recording.container import McapWriter
from hil.recording.entries import FORMAT, TOPICS, Entry, OfSatellite, RunStart, SlotScore, satellite_topics
from hil.recording.folder import LINKS, RECORDING, RESERVE, SCENARIO, SLOTS, tidy
from hil.recording.schemas import viewer_schema
from onboard.core.errors import FlareError
from onboard.core.tables import csv_writer

SLOTS_FORMAT = "flare-slots/1"
LINKS_FORMAT = "flare-links/1"

_CHUNK_BYTES = 2**20
_RESERVE_BYTES = 2 * 2**20

_encode = msgspec.json.Encoder().encode
# Made ahead, so that a new folder is without its recording for as short a time as can be.
_SCHEMAS = {
    kind: Schema(
        id=id, name=f"flare.{kind.__name__}", encoding="jsonschema", data=_encode(viewer_schema(kind))
    )
    for id, kind in enumerate(TOPICS, 1)
}


class RunWriter:
    """Entries carry the time of their slot. Those of one `write` reach the disk together, or not at all.

    The start and `opening` are there at once, and all else after `flush`.
    """

    def __init__(self, folder: Path, start: RunStart, opening: Iterable[Entry] = ()) -> None:
        self._folder = folder
        self._start_ns = max(0, round(start.start.timestamp() * 1e6) * 1000)
        self._files = ExitStack()
        self.intact = True  # until a write fails for good, after which there can be no other
        self._satellite_topics = [satellite_topics(each) for each in range(start.satellite_count)]
        topics = [pair for each in (TOPICS, *self._satellite_topics[1:]) for pair in each.items()]
        channels = [
            Channel(id=id, topic=topic, message_encoding="json", schema_id=_SCHEMAS[kind].id, metadata={})
            for id, (kind, topic) in enumerate(topics, 1)
        ]
        self._channel_ids = {each.topic: each.id for each in channels}
        self._waiting_rows = io.StringIO()
        self._write_row = csv_writer(self._waiting_rows, _number_cell)
        self._write_row([*SlotScore.__struct_fields__, "format"])
        with self._writing():
            recording = self._open((folder / RECORDING).open("xb", buffering=0))
            # Beside the recording, since the usual temporary folder can be in memory.
            scratch = self._open(tempfile.TemporaryFile(dir=folder, buffering=0))  # noqa: SIM115
            library, metadata = f"flare-leo {start.version}", Metadata("flare", {"format": FORMAT})
            self._mcap = McapWriter(recording, scratch, library, metadata, list(_SCHEMAS.values()), channels)
            self._table = self._open((folder / SLOTS).open("xb", buffering=0))
            self.write(0.0, [start, *opening])
            self._flush()
            (folder / SCENARIO).write_text(start.scenario, encoding="utf-8")
            (folder / RESERVE).write_bytes(bytes(_RESERVE_BYTES))

    def announce(self, urls: dict[str, str]) -> None:
        """Say where the satellites serve, in a file that appears whole and goes when the run ends."""
        links = {"format": LINKS_FORMAT, "departing": None, "entering": None} | urls
        partial = self._folder / f".{LINKS}"
        with self._writing():
            partial.write_bytes(_encode(links) + b"\n")
            partial.replace(self._folder / LINKS)

    def write(self, time_s: float, entries: Iterable[Entry]) -> None:
        time_ns = self._start_ns + round(time_s * 1e9)
        for entry in entries:
            topics = self._satellite_topics[entry.satellite_id] if isinstance(entry, OfSatellite) else TOPICS
            bare = entry.entry if isinstance(entry, OfSatellite) else entry
            self._mcap.add(self._channel_ids[topics[type(bare)]], time_ns, _encode(bare))
            if isinstance(entry, SlotScore):
                self._write_row([*msgspec.structs.astuple(entry), SLOTS_FORMAT])
        if self._mcap.waiting_bytes >= _CHUNK_BYTES:
            self.flush()

    def flush(self) -> None:
        """A full disk raises FlareError. The writer stays `intact` if the reserve had room for the rest."""
        try:
            self._flush()
        except OSError as error:
            tidy(self._folder)
            with self._writing():
                self._flush()
            raise self._failure(error) from None

    def close(self) -> None:
        tidy(self._folder)
        if self.intact:
            with self._writing():
                self._flush()
                self._mcap.finish()
                self._files.close()

    def _open(self, file: io.RawIOBase) -> AppendedFile:
        return self._files.enter_context(closing(AppendedFile(file)))

    def _flush(self) -> None:
        self._mcap.flush()
        self._table.append(self._waiting_rows.getvalue().encode())
        self._waiting_rows.seek(0)
        self._waiting_rows.truncate()

    def _failure(self, error: OSError) -> FlareError:
        return FlareError(f"cannot write to {self._folder}: {error.strerror}")

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.intact = False
            with suppress(OSError):
                self._files.close()
            tidy(self._folder)
            raise self._failure(error) from None


def _number_cell(value: object) -> object:
    if isinstance(value, float):
        return f"{value:.10g}"
    return int(value) if isinstance(value, bool) else value
