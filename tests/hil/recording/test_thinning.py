"""What a long run's recording keeps."""

import numpy as np
import pytest
from mcap.reader import make_reader
from msgspec.structs import replace

from hil.recording.csi import recorded_csi
from hil.recording.entries import FIRST_SHARING_ID, TOPICS, OfSatellite, Thinned
from hil.recording.reader import find_satellites, read_entries, read_run, read_start
from hil.recording.thinning import choose_thinning
from hil.recording.writer import RunWriter
from hil.summary.figures import summarize
from hil.summary.statistics import folder_statistics
from models.scenario import load_scenario
from onboard.core.errors import InputError
from onboard.protocol.handover import BenchSlot, Pairing, Wake


@pytest.fixture(scope="module")
def entries(whole_run):
    return list(read_run(whole_run.folder / "recording.mcap", TOPICS))


def written(folder, start, entries):
    folder.mkdir(exist_ok=True)
    RunWriter(folder, start, entries).close()
    return folder / "recording.mcap"


def test_thinning_keeps_openings_and_samples_and_changes_no_figure(entries, whole_run, tmp_path):
    path = written(tmp_path, replace(entries[0], record_every=10), entries[1:])
    assert path.stat().st_size < (whole_run.folder / "recording.mcap").stat().st_size / 2
    assert [each.slot for each in read_entries(path, [BenchSlot])][:23] == [*range(20), 20, 30, 40]
    assert [each.slot for each in read_entries(path, [Thinned])] == [20]
    whole, thinned = (summarize(folder_statistics(each)) for each in (whole_run.folder, tmp_path))
    assert thinned == whole | {"thinned": True, "record_every": 10}
    assert (tmp_path / "slots.csv").read_bytes() == (whole_run.folder / "slots.csv").read_bytes()
    with pytest.raises(InputError, match="thinned to 20 slots"):
        recorded_csi(path)


@pytest.mark.parametrize(
    ("duration_s", "terminals", "setting", "least", "most"),
    [
        (None, 45, None, 1, 1),
        (120, 45, None, 1, 1),
        (3600, 45, None, 10, 30),
        (3600, 4500, None, 1000, 3000),
        (120, 45, 7, 7, 7),
        (3600, 45, 1, 1, 1),
    ],
)
def test_only_a_long_run_is_thinned_unasked(duration_s, terminals, setting, least, most, whole_run, capsys):
    start = read_start(whole_run.folder / "recording.mcap")
    start.duration_s, start.slots = duration_s, 50 * (duration_s or 3600)
    start.terminals = start.terminals[:1] * terminals
    choose_thinning(start, load_scenario(None, [f"record_every={setting}"] if setting else []))
    assert least <= start.record_every <= most
    assert ("thinned" in capsys.readouterr().err) == ("thinned" in str(start.notes)) == (least > 1)


def chain(entries, satellites, slots):
    """Each satellite is sent the same request in its slots."""
    request = next(e.entry for e in entries if isinstance(e, OfSatellite) and isinstance(e.entry, BenchSlot))
    for each in range(satellites):
        yield OfSatellite(each, Pairing(role="entering", lead_slots=0, joint_slots=0))
        for slot in range(each * slots, (each + 1) * slots):
            yield OfSatellite(each, replace(request, slot=slot))


def test_openings_are_spread_over_the_run_and_training_has_each_apart(entries, tmp_path):
    start = replace(entries[0], duration_s=120.0, slots=6000, record_every=6)
    path = written(tmp_path, start, chain(entries, 20, 300))
    opened = [e.satellite_id for e in read_run(path, [Thinned]) if e.entry.slot == 300 * e.satellite_id + 250]
    assert opened == [0, 1, 6, 11, 16]
    observed = np.isfinite(recorded_csi(path)[:, 0, 0])
    assert (observed.sum(), np.count_nonzero(np.diff(observed))) == (5 * 250, 2 * 4)


def test_any_satellite_is_recorded_and_read_without_the_rest(entries, tmp_path):
    ids = [2, 70, FIRST_SHARING_ID, 70_000]
    writer, path = RunWriter(tmp_path, entries[0]), tmp_path / "recording.mcap"
    for slot, each in enumerate(ids):
        writer.write(slot * 0.02, [OfSatellite(each, Wake(slot=each, elapsed_s=0.0))])
        writer.flush()
    writer.close()
    with path.open("rb") as file:
        topics = [channel.topic for _, channel, _ in make_reader(file, validate_crcs=True).iter_messages()]
    assert topics == [
        "/run/start",
        "/satellite-2/wake",
        "/satellite-70/wake",
        *["/later-satellites/wake"] * 2,
    ]
    extents = find_satellites(path)[1]
    with path.open("r+b") as file:  # reading from the start would now give nothing
        file.write(bytes(extents[0].start))
    assert [[wake.slot for wake in each.entries()] for each in extents] == [[each] for each in ids]
