"""A station's telemetry, events, steps and beams as MCAP, and from there as CSV."""

import json
import struct
import threading
import time
import warnings
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timezone
from pathlib import Path
from typing import Annotated, Any, TextIO

import msgspec
from mcap.exceptions import McapError
from mcap.records import Channel, Message, Metadata
from mcap.stream_reader import StreamReader
from mcap.writer import Writer

from ground.station.detail import Detail
from ground.station.feed import Event, Feed, Gaps, Sample
from ground.station.schemas import viewer_schema
from ground.station.session import Session
from onboard.core.errors import FlareError, InputError
from onboard.core.formats import check_format
from onboard.core.tables import csv_writer
from onboard.dictionary import CHANNELS
from onboard.links.transport import is_serial
from onboard.protocol.operations import BeamFigures
from onboard.protocol.planning import BeamTable

FORMAT = "flare-station/1"
CSV_FORMAT = "flare-station-csv/1"

_POLL_S = 0.25
_FIELDS: dict[str, dict[str, Any]] = {  # by topic, with their types
    "telemetry": {
        name: Annotated[each.type | None, msgspec.Meta(description=each.help)]
        for name, each in CHANNELS.items()
    },
    "events": dict.fromkeys(("name", "severity", "text"), str),
    "steps": {"text": str},
    "beams": BeamFigures.__annotations__,
    "beam_table": BeamTable.__annotations__,
}


class Recorder:
    """A thread fetches and writes, so that a script which sleeps misses nothing. It outlasts a dead link."""

    def __init__(self, path: Path, session: Session, gaps: Gaps) -> None:
        self._path, self._gaps = path, gaps
        self._feed = Feed(session, gaps, samples=True, events=True)
        self._detail = None if is_serial(session.url) else Detail(session)  # a line has little time to spare
        try:
            self._file = path.open("xb")
        except OSError as error:
            raise InputError(f"cannot record to {path}: {error.strerror}") from None
        self._writer = Writer(self._file, use_chunking=False)  # so that a file cut short is read to its end
        self._writer.start(library="flare-leo")
        self._writer.add_metadata("flare", {"format": FORMAT, "link": session.url})
        self._channels = {topic: self._register(topic) for topic in _FIELDS}
        self._steps: deque[tuple[float, str]] = deque()
        self._stopping, self._intact = threading.Event(), True
        self._thread = threading.Thread(target=self._follow, daemon=True)
        self._thread.start()

    def note(self, text: str) -> None:
        if self._intact:
            self._steps.append((time.time(), text.strip()))

    def close(self) -> None:
        self._stopping.set()
        self._thread.join()

    def _follow(self) -> None:
        try:
            with self._file:
                while not self._stopping.wait(_POLL_S):
                    self._write_news()
                self._write_news()
                self._writer.add_metadata(
                    "gaps", {name: str(count) for name, count in vars(self._gaps).items()}
                )
                self._writer.finish()
        except OSError as error:
            self._intact = False
            warnings.warn(f"the recording {self._path} ends here: {error.strerror}", stacklevel=1)

    def _write_news(self) -> None:
        while self._steps:
            time_s, text = self._steps.popleft()
            self._write("steps", time_s, {"text": text})
        with suppress(FlareError):  # the payload's log keeps it until the link is back
            for each in (news := self._feed.poll()):
                if isinstance(each, Event):
                    fields = {"name": each.name, "severity": each.severity, "text": each.text}
                    self._write("events", each.time.timestamp(), fields)
                else:
                    self._write("telemetry", each.time.timestamp(), each.values)
            if self._detail:
                self._write_detail(self._detail, news)
        self._file.flush()

    def _write_detail(self, detail: Detail, news: list[Sample | Event]) -> None:
        table = detail.beam_table
        detail.update(news)
        if detail.beam_table and detail.beam_table != table:
            self._write("beam_table", time.time(), msgspec.structs.asdict(detail.beam_table))
        if detail.beams:
            self._write("beams", time.time(), msgspec.structs.asdict(detail.beams))

    def _write(self, topic: str, time_s: float, fields: dict[str, Any]) -> None:
        time_ns = round(time_s * 1e9)
        self._writer.add_message(self._channels[topic], time_ns, msgspec.json.encode(fields), time_ns)

    def _register(self, topic: str) -> int:
        schema = msgspec.json.encode(viewer_schema(msgspec.defstruct(topic, _FIELDS[topic].items())))
        return self._writer.register_channel(
            f"/{topic}", "json", self._writer.register_schema(topic, "jsonschema", schema)
        )


def export_csv(path: Path, topic: str, output: TextIO) -> None:
    """A row for each message of one topic."""
    write_row = csv_writer(output)
    columns: list[str] = []
    for time_ns, fields in read_messages(path, f"/{topic}"):
        if not columns:
            columns = list(fields)
            write_row(["time", *columns, "format"])
        stamp = datetime.fromtimestamp(time_ns / 1e9, timezone.utc).isoformat(timespec="milliseconds")
        write_row([stamp, *map(fields.get, columns), CSV_FORMAT])
    if not columns:
        write_row(["time", *_FIELDS[topic], "format"])


def read_messages(path: Path, topic: str) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each message of a topic such as /telemetry, with its time in ns, as far as the file goes."""
    ours, wanted = False, None
    try:
        file = path.open("rb")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    with file:
        try:
            for record in StreamReader(file, record_size_limit=2**24).records:
                if isinstance(record, Metadata) and record.name == "flare":
                    check_format(record.metadata.get("format"), FORMAT, path)
                    ours = True
                elif isinstance(record, Channel) and record.topic == topic:
                    wanted = record.id
                elif isinstance(record, Message) and not ours:
                    break
                elif isinstance(record, Message) and record.channel_id == wanted:
                    yield record.log_time, json.loads(record.data)
        except InputError:
            raise
        except (McapError, struct.error, ValueError):
            if ours:
                warnings.warn(f"{path} was cut short, and is read as far as it goes", stacklevel=1)
    if not ours:
        raise InputError(f"{path} is not a station's recording ({FORMAT}), as --record makes")
