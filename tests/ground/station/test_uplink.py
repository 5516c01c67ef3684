import hashlib
import json
import random
import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from ground.station import CommandRefused, transfer
from onboard import InputError
from onboard.bench.synthetic import SyntheticSlots
from onboard.links.client import Client
from onboard.prediction.runtime import DEFAULT_MODEL
from onboard.protocol.operations import Chunk, Held
from onboard.protocol.planning import SlotPlan
from tests.networks import next_slot


def cache_file(folder, cached):
    """Several chunks long."""
    fractions = [float(file < cached) for file in range(200)]
    table = {"format": "flare-cache-table/1", "file_bits": [1e9] * 200, "cached_fraction": fractions}
    (path := folder / f"cache-{cached}.json").write_text(json.dumps(table))
    return path


def test_a_file_is_staged_activated_and_rolled_back(station, tmp_path):
    station.upload(cache_file(tmp_path, 1), activate=True)
    assert station.upload(cache_file(tmp_path, 2)) == "cache"
    assert (station.read("staged_cache"), station.read("cached_files")) == ("cache-2.json", 1)
    with pytest.raises(CommandRefused, match=r"is cache-2\.json, not other"):
        station.command("activate", kind="cache", name="other")
    station.command("activate", kind="cache")
    assert (station.read("active_cache"), station.read("cached_files")) == ("cache-2.json", 2)
    station.command("rollback", kind="cache")
    assert (station.read("active_cache"), station.read("cached_files")) == ("cache-1.json", 1)
    with pytest.raises(CommandRefused, match="no earlier cache file"):
        station.command("rollback", kind="cache")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_table_can_be_downloaded_edited_on_windows_and_flown(station, tmp_path, encoding):
    station.command("set_test_source", on=True)
    station.download("beams", path := tmp_path / "Zürich beams.json")
    table = json.loads(path.read_text())
    table["user_beam"][5:] = [-1.0, "-1"] * 20
    path.write_text(json.dumps(table, indent=1), encoding, newline="\r\n")
    station.upload(path, activate=True)
    station.wait_for("terminals_served", 5, 60)
    assert station.read("active_beams") == path.name


def test_a_table_of_another_shape_is_refused_in_a_pass(payload, station, tmp_path):
    station.command("set_test_source", on=True)
    (path := tmp_path / "one.json").write_text(
        '{"format":"flare-cache-table/1","file_bits":[1],"cached_fraction":[1]}'
    )
    station.upload(path)
    ticket = station.command("activate", kind="cache", at_slot=10**6 + 1, wait=False)
    station.upload(path)  # behind it on the loader
    with closing(Client(payload.url, "the payload")) as rig:
        rig.call(SyntheticSlots(0, 1).request(10**6), SlotPlan, 60)
    with pytest.raises(CommandRefused, match="the pass under way has 200 files, and this table 1"):
        ticket.wait(60)


def test_an_uplink_resumes_even_after_a_kill(payload, station, start_payload, kill, tmp_path, wait_until):
    def give_up(held, _):
        if held > 3000:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        station.upload(DEFAULT_MODEL, progress=give_up)
    wait_until(lambda: any(each.stat().st_size > 3000 for each in (tmp_path / "state/incoming").iterdir()))
    kill(payload)
    start_payload(url=payload.url)
    held = []
    station.upload(DEFAULT_MODEL, activate=True, progress=lambda size, _: held.append(size))
    assert held[0] > 3000
    assert station.read("active_model") == DEFAULT_MODEL.name


def test_a_damaged_chunk_is_not_taken_and_a_damaged_file_is_not_staged(station):
    data, sha256 = b"abc", hashlib.sha256(b"abd").digest()
    assert station.session.ask(Chunk(sha256=sha256, size=3, data=data, crc32=1), Held).size == 0
    assert station.session.ask(Chunk(sha256=sha256, size=3, data=data, crc32=0x352441C2), Held).size == 3
    with pytest.raises(CommandRefused, match="does not match its checksum"):
        station.command("stage", kind="model", name="m", sha256=sha256.hex())


def test_a_kill_at_each_step_of_an_uplink_and_activation_leaves_one_whole_version(
    start_payload, connect, proxy, kill, tmp_path, wait_until
):
    first = start_payload(state="old")
    connect(first.url).upload(cache_file(tmp_path, 1), activate=True)
    kill(first)
    new = cache_file(tmp_path, 2)

    def version_left_by_kill_at(step):
        state = shutil.copytree(tmp_path / "old", tmp_path / f"killed-{step}")
        doomed = start_payload(state=state, die_at=step)
        resumed = []
        relay = proxy(doomed.url, lambda *_: doomed.is_alive() or bool(resumed))
        with ThreadPoolExecutor(1) as sender:
            upload = sender.submit(connect(relay.url).upload, new, activate=True)
            wait_until(lambda: upload.done() or not doomed.is_alive())
            if upload.done():
                kill(doomed)
                upload.result()
                return None  # there are not so many steps
            revived = start_payload(state=state, url=doomed.url)
            station = connect(revived.url)
            left = station.read("active_cache"), station.read("cached_files")
            resumed.append(True)
            upload.result()
        assert (station.read("active_cache"), station.read("previous_cache")) == (
            "cache-2.json",
            "cache-1.json",
        )
        kill(revived)
        return left

    found = []
    with ThreadPoolExecutor(4) as testers:  # each mostly waits for a link to come back
        while None not in found:
            found += testers.map(version_left_by_kill_at, range(len(found) + 1, len(found) + 9))
    assert found.index(None) > 15
    assert set(found) == {("cache-1.json", 1), ("cache-2.json", 2), None}
    assert "damaged" not in first.log.read_text()


def test_a_stored_file_that_rots_gives_way_to_the_last_good_one(
    payload, station, start_payload, kill, tmp_path
):
    for cached in (1, 2):
        station.upload(path := cache_file(tmp_path, cached), activate=True)
    kill(payload)
    (tmp_path / "state/files" / hashlib.sha256(path.read_bytes()).hexdigest()).write_text("rot")
    start_payload(url=payload.url)
    assert (station.read("active_cache"), station.read("cached_files")) == ("cache-1.json", 1)
    assert "state_damaged" in [event.name for event in station.events()]


def test_bad_files_are_refused_while_service_goes_on(station, tmp_path):
    good = DEFAULT_MODEL.read_bytes()
    middle = len(good) // 2
    beams = b'{"format":"flare-beam-table/1","lat_deg":[0],"lon_deg":[0],"radius_km":[9],"user_beam":[3]}'
    station.command("set_test_source", on=True)
    for kind, data in (
        ("model", good[:middle]),
        ("model", good[:middle] + bytes([good[middle] ^ 1]) + good[middle + 1 :]),
        ("model", random.Random(1).randbytes(5000)),
        ("beams", beams),
        ("beams", beams[:-5]),
        ("beams", beams.replace(b"[3]", b"[0]").replace(b'"lon_deg":[0]', b'"lon_deg":["nan"]')),
        ("cache", beams),
    ):
        (path := tmp_path / "bad").write_bytes(data)
        with pytest.raises(CommandRefused, match="stage was refused: bad: "):
            station.upload(path, kind, activate=True)
    slots = station.read("slots")
    station.wait_for("slots", lambda now: now > slots, 60)
    expected = {"active_model": "default", "staged_model": None, "predictor": "model", "slots_skipped": 0}
    assert expected.items() <= station.telemetry().items()


def test_a_model_of_the_wrong_shape_or_with_outside_data_is_refused(station, tmp_path):
    onnx = pytest.importorskip("onnx")
    narrow, prying = onnx.load(DEFAULT_MODEL), onnx.load(DEFAULT_MODEL)
    narrow.graph.input[0].type.tensor_type.shape.dim[1].dim_value = 3
    (tmp_path / "narrow.onnx").write_bytes(narrow.SerializeToString())
    onnx.save(prying, tmp_path / "prying.onnx", save_as_external_data=True, size_threshold=0)
    with pytest.raises(CommandRefused, match="the model is refused"):
        station.upload(tmp_path / "narrow.onnx")
    sha256 = transfer.send_file(station.session, (tmp_path / "prying.onnx").read_bytes(), lambda *_: None)
    with pytest.raises(CommandRefused, match="outside file"):
        station.command("stage", kind="model", name="prying.onnx", sha256=sha256)
    assert station.upload(tmp_path / "prying.onnx") == "model"  # which sends the weights inside it


def test_a_foreign_model_is_tried_on_board_and_then_serves(station, tmp_path):
    (path := tmp_path / "own.onnx").write_bytes(next_slot("y = Log(last)"))
    with pytest.raises(CommandRefused, match=r"own\.onnx: the model is refused: its output is not finite"):
        station.upload(path)
    path.write_bytes(next_slot("y = Identity(last)"))
    station.upload(path, activate=True)
    assert {"active_model": "own.onnx", "predictor": "model"}.items() <= station.telemetry().items()


def test_no_name_leaves_the_state_folder(station, tmp_path):
    sha256 = transfer.send_file(station.session, DEFAULT_MODEL.read_bytes(), lambda *_: None)
    for name in ("../escaped", str(tmp_path / "escaped"), "..", "a\\b", "a\0b"):
        with pytest.raises(CommandRefused):
            station.command("stage", kind="model", name=name, sha256=sha256)
    with pytest.raises(CommandRefused):
        station.command("stage", kind="model", name="m", sha256="../state-0.json")
    assert {each.name for each in tmp_path.iterdir()} == {"state", "payload.log"}


def test_a_file_of_no_known_kind_is_bad_input(station, tmp_path):
    (path := tmp_path / "notes.txt").write_text("hello")
    with pytest.raises(InputError, match="neither an ONNX model nor"):
        station.upload(path)
