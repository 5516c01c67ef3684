"""Writing a run's folder, and reading what is left of it."""

import csv
import errno
import itertools
import json
import resource
import tracemalloc
import warnings
import zlib
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mcap.reader import make_reader
from mcap.writer import MCAP0_MAGIC
from msgspec.structs import replace

from ground.station.schemas import viewer_schema
from hil.recording.appending import AppendedFile, is_growing
from hil.recording.entries import TOPICS, BeamReview, Event, OfSatellite, RunStart, SlotScore
from hil.recording.reader import read_entries
from hil.recording.writer import RunWriter
from hil.summary.figures import summarize
from hil.summary.statistics import RunStatistics, folder_statistics
from onboard.core.errors import FlareError, InputError
from onboard.protocol.control import Configure

SEEDED = settings(max_examples=150, derandomize=True, database=None, deadline=None)
SLOTS = 40


@pytest.fixture(scope="module")
def parts(whole_run):
    """A real run's start, configuration and first score."""
    path = whole_run.folder / "recording.mcap"
    return [next(read_entries(path, [kind])) for kind in (RunStart, Configure, SlotScore)]


def write_slots(writer, score, slots):
    for slot in slots:
        writer.write(slot * 0.02, [replace(score, slot=slot)])
        writer.flush()


@pytest.fixture(scope="module")
def small(parts, tmp_path_factory):
    """A recording with a chunk for each slot, its size after each, and a place to put a spoilt copy."""
    folder, sizes = tmp_path_factory.mktemp("small"), []
    writer = RunWriter(folder, parts[0], parts[1:2])
    for slot in range(SLOTS):
        write_slots(writer, parts[2], [slot])
        sizes.append((folder / "recording.mcap").stat().st_size)
    writer.close()
    return folder / "recording.mcap", sizes, folder / "spoilt.mcap"


def slots_in(path):
    return [score.slot for score in read_entries(path, [SlotScore])]


@SEEDED
@given(st.data(), st.sampled_from([b"", bytes(300), b"\xff" * 300]))
def test_a_cut_recording_gives_every_slot_that_was_flushed(small, data, tail):
    whole, sizes, path = small[0].read_bytes(), *small[1:]
    size = data.draw(st.integers(0, len(whole) - 1) | st.integers(sizes[0], sizes[-1]))
    path.write_bytes(whole[:size] + tail)  # a power cut can leave rubbish where the last writes should be
    flushed = sum(each <= size for each in sizes)
    try:
        assert slots_in(path) in (list(range(flushed)), list(range(flushed + 1)))
    except InputError:
        assert size < 200  # in the name of the format


@SEEDED
@given(st.data(), st.binary(min_size=1, max_size=8))
def test_a_damaged_recording_never_gives_a_wrong_slot_or_loses_one_unsaid(small, data, noise):
    whole, sizes, path = small[0].read_bytes(), *small[1:]
    at = data.draw(st.integers(0, 200) | st.integers(sizes[0], sizes[-1]) | st.sampled_from(sizes))
    path.write_bytes(whole[:at] + noise + whole[at + len(noise) :])
    with warnings.catch_warnings(record=True) as said, suppress(InputError):
        warnings.simplefilter("always")
        slots = slots_in(path)
        assert slots == list(range(len(slots)))
        assert len(slots) == SLOTS or "is damaged" in str(said[0].message)


@SEEDED
@given(st.binary(max_size=200))
def test_bytes_that_are_no_recording_are_bad_input(small, noise):
    path = small[2]
    path.write_bytes(MCAP0_MAGIC + noise)
    with pytest.raises(InputError):
        folder_statistics(path)


def test_a_finished_recording_is_sought_by_its_index(whole_run):
    path = whole_run.folder / "recording.mcap"
    with path.open("rb") as file:
        reader = make_reader(file, validate_crcs=True)
        summary = reader.get_summary()
        assert summary.statistics.chunk_count == len(summary.chunk_indexes) > 1
        assert summary.statistics.message_count == sum(1 for _ in reader.iter_messages())
        first_ns = summary.statistics.message_start_time + 6 * 10**9
        found = reader.iter_messages(["/rig/slot"], starting_at=first_ns, ending_at=first_ns + 3 * 10**7)
        assert [json.loads(message.data)["slot"] for _, _, message in found] == [300, 301]
        assert [each.metadata for each in reader.iter_metadata()] == [{"format": "flare-recording/1"}]
    data = path.read_bytes()
    summary_start = int.from_bytes(data[-28:-20], "little")
    assert zlib.crc32(data[summary_start:-12]) == int.from_bytes(data[-12:-8], "little")


@pytest.mark.parametrize("kind", TOPICS)
def test_a_schema_has_only_what_foxglove_reads(kind):
    def check(schema, within):
        assert not schema.keys() & {"$ref", "anyOf", "oneOf"}
        assert schema["type"] in ("object", "array", "string", "number", "integer", "boolean")
        assert within != "array" or not (schema["type"] == "array" or "contentEncoding" in schema)
        inner = {"object": lambda: schema["properties"].values(), "array": lambda: [schema["items"]]}
        for each in inner.get(schema["type"], list)():
            check(each, schema["type"])

    check(schema := viewer_schema(kind), None)
    assert set(kind.__struct_fields__) <= schema["properties"].keys()


def test_a_long_run_takes_no_more_memory_to_write_and_tally(parts, tmp_path):
    start, design, score = parts
    writer, stats, held = RunWriter(tmp_path, start, [design]), RunStatistics(start), []
    stats.add(OfSatellite(0, design))
    tracemalloc.start()
    try:
        for slot in range(2049):
            event = Event(slot=slot, node="departing", kind="lost", text="it was restarted")
            for entry in (replace(score, slot=slot), event, BeamReview(slot=slot, gain=0.1, uplinked=True)):
                stats.add(entry)
            write_slots(writer, score, [slot])
            if slot in (1024, 2048):  # the series are equally full at these
                held.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    writer.close()
    assert held[1] - held[0] < 50_000  # the library's own writer would hold 500,000 more
    summary = summarize(stats)
    assert (summary["beam_uplinks"], len(summary["losses"]) + summary["events_left_out"]) == (2049, 2049)


@pytest.mark.parametrize("room_bytes", [0, 100, 1000, 20_000])
def test_a_full_disk_tears_neither_the_recording_nor_the_table(room_bytes, parts, tmp_path):
    writer, path = RunWriter(tmp_path, parts[0], parts[1:2]), tmp_path / "recording.mcap"
    assert is_growing(path)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (path.stat().st_size + room_bytes, limits[1]))
    try:
        with pytest.raises(FlareError, match="cannot write to"):
            write_slots(writer, parts[2], range(1000))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert not is_growing(path)
    assert not (tmp_path / ".reserve").exists()
    with (tmp_path / "slots.csv").open() as table:
        rows = list(csv.DictReader(table))
    assert [int(row["slot"]) for row in rows if row["format"] == "flare-slots/1"] == slots_in(path)
    assert folder_statistics(tmp_path).slots == len(rows) >= room_bytes // 1000


@pytest.mark.parametrize("failing", ["recording", "index", "table"])
def test_the_reserve_lets_a_run_end_whole_on_a_full_disk(failing, parts, monkeypatch, tmp_path):
    writer, append, turns = RunWriter(tmp_path, parts[0], parts[1:2]), AppendedFile.append, itertools.count()

    def append_until_full(file, piece):
        if next(turns) >= 30 + ["recording", "index", "table"].index(failing) and reserve.exists():
            raise OSError(errno.ENOSPC, "No space left on device")
        append(file, piece)

    reserve = tmp_path / ".reserve"
    monkeypatch.setattr(AppendedFile, "append", append_until_full)
    with pytest.raises(FlareError, match="No space left"):
        write_slots(writer, parts[2], range(1000))
    writer.close()
    with (tmp_path / "recording.mcap").open("rb") as file:
        reader = make_reader(file, validate_crcs=True)
        assert reader.get_summary().statistics.message_count == sum(1 for _ in reader.iter_messages()) == 13
    assert slots_in(tmp_path / "recording.mcap") == list(range(11))
    assert len((tmp_path / "slots.csv").read_text().splitlines()) == 12


def test_a_formula_from_a_board_stays_text_in_the_table(parts, tmp_path):
    writer = RunWriter(tmp_path, parts[0])
    writer.write(0, [replace(parts[2], predictor=name) for name in ("=1+1", "\t@é", "fine-tuned")])
    writer.close()
    with (tmp_path / "slots.csv").open(encoding="utf-8") as table:
        assert [row["predictor"] for row in csv.DictReader(table)] == ["'=1+1", "'\t@é", "fine-tuned"]
