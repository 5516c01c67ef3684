"""Streams a run to its folder."""

import io
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

import msgspec
from mcap.records import Metadata, Schema

from ground.run_links import LINKS, RunLinks
from ground.station.schemas import viewer_schema
from hil.recording.appending import AppendedFile
from hil.recording.container import McapWriter
from hil.recording.entries import (
    FIRST_SHARING_ID,
    FORMAT,
    TOPICS,
    Entry,
    OfSatellite,
    RunStart,
    SlotScore,
    satellite_topic,
    satellite_topics,
)
from hil.recording.folder import RECORDING, RESERVE, SCENARIO, SLOTS, tidy
from hil.recording.thinning import Thinning
from onboard.core.errors import FlareError
from onboard.core.tables import csv_writer

SLOTS_FORMAT = "flare-slots/1"

_CHUNK_BYTES = 2**20
_RESERVE_BYTES = 4 * 2**20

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

    The start and `opening` are there at once, and all else after `flush`. It thins as the start says.
    """

    def __init__(self, folder: Path, start: RunStart, opening: Iterable[Entry] = ()) -> None:
        self._folder = folder
        self._start_ns = max(0, round(start.start.timestamp() * 1e6) * 1000)
        self._files = ExitStack()
        self.intact = True  # until a write fails for good, after which there can be no other
        self._thinning = Thinning(start) if start.record_every > 1 else None
        self._channel_ids: dict[str, int] = {}  # by topic
        self._waiting_rows = io.StringIO()
        self._write_row = csv_writer(self._waiting_rows, _number_cell)
        self._write_row([*SlotScore.__struct_fields__, "format"])
        with self._writing():
            recording = self._open((folder / RECORDING).open("xb", buffering=0))
            # Beside the recording, since the usual temporary folder can be in memory.
            scratch = self._open(tempfile.TemporaryFile(dir=folder, buffering=0))  # noqa: SIM115
            library, metadata = f"flare-leo {start.version}", Metadata("flare", {"format": FORMAT})
            self._mcap = McapWriter(recording, scratch, library, metadata, list(_SCHEMAS.values()))
            for topics in (TOPICS, *map(satellite_topics, range(1, start.satellite_count))):
                for kind, topic in topics.items():
                    self._channel(topic, kind)
            self._table = self._open((folder / SLOTS).open("xb", buffering=0))
            self.write(0.0, [start, *opening])
            self._flush()
            (folder / SCENARIO).write_text(start.scenario, encoding="utf-8")
            (folder / RESERVE).write_bytes(bytes(_RESERVE_BYTES))

    def announce(self, links: RunLinks) -> None:
        """Say where the satellites serve now, in a file that appears whole and goes when the run ends."""
        partial = self._folder / f".{LINKS}"
        with self._writing():
            partial.write_bytes(_encode(links) + b"\n")
            partial.replace(self._folder / LINKS)

    def write(self, time_s: float, entries: Iterable[Entry]) -> None:
        time_ns = self._start_ns + round(time_s * 1e9)
        for entry in self._thinning.kept(entries) if self._thinning else entries:
            if isinstance(entry, OfSatellite):
                satellite_id, kind = entry.satellite_id, type(entry.entry)
                channel = self._channel(satellite_topic(satellite_id, kind), kind)
                sequence = satellite_id if satellite_id >= FIRST_SHARING_ID else 0
                self._mcap.add(channel, time_ns, _encode(entry.entry), sequence)
            else:
                self._mcap.add(self._channel_ids[TOPICS[type(entry)]], time_ns, _encode(entry))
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

    def _channel(self, topic: str, kind: type) -> int:
        if topic not in self._channel_ids:
            self._channel_ids[topic] = self._mcap.add_channel(topic, _SCHEMAS[kind])
        return self._channel_ids[topic]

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
