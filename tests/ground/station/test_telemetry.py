import csv
import io
import json
from itertools import islice

import pytest
from mcap.reader import make_reader

from ground.station import feed
from onboard.dictionary import CHANNELS
from onboard.prediction.runtime import DEFAULT_MODEL


def test_every_channel_has_its_declared_type(station):
    station.command("set_test_source", on=True)
    station.wait_for("radiated_w", lambda power_w: power_w > 0, 60)
    values = station.telemetry()
    assert list(values) == list(CHANNELS)
    for name, value in values.items():
        assert value is None or type(value) is CHANNELS[name].type, name
        assert value in (None, *CHANNELS[name].choices) or not CHANNELS[name].choices, name
    assert 0 < values["compute_p50_s"] <= values["compute_p99_s"] <= values["compute_max_s"]
    assert 0 < values["cache_hit_fraction"] < 1


def test_a_limit_raises_one_alarm_which_clears(station):
    station.command("set_telemetry_period", telemetry_period_s=0.01)
    station.command("set_limits", channel="power_w", high=1000)
    station.wait_for("alarms", "power_w", 60)
    station.command("set_power", power_w=500)
    station.wait_for("alarms", "", 60)
    assert [(each.name, each.text) for each in station.events() if "alarm" in each.name] == [
        ("alarm_raised", "power_w is 3162, above its limit of 1000"),
        ("alarm_cleared", "power_w"),
    ]


def test_a_reader_that_falls_behind_counts_its_gap(station):
    for _ in range(2100):
        station.command("reset_counters")
    assert (len(station.events()), station.gaps.events) == (2000, 100)


def test_a_stream_goes_on_across_a_restart(payload, station, start_payload, kill):
    station.command("set_telemetry_period", telemetry_period_s=0.02)
    stream = station.stream()
    before = list(islice(stream, 3))
    kill(payload)
    start_payload(url=payload.url)
    after = next(each for each in stream if each["commands_completed"] == 0)
    assert before[0].time < before[2].time < after.time
    assert station.gaps == feed.Gaps(samples=0, events=0, restarts=1)


@pytest.fixture
def recording(payload, connect, tmp_path):
    (model := tmp_path / "=cmd().onnx").write_bytes(DEFAULT_MODEL.read_bytes())
    with connect(payload.url, record=tmp_path / "pass.mcap") as station:
        station.command("set_telemetry_period", telemetry_period_s=0.02)
        station.upload(model, activate=True)
        list(islice(station.stream(), 3))
    return tmp_path / "pass.mcap"


def test_a_recording_is_plain_mcap_and_exports_as_csv_that_stays_text(recording, flare):
    with recording.open("rb") as file:
        messages = [
            (channel.topic, json.loads(each.data)) for _, channel, each in make_reader(file).iter_messages()
        ]
    assert {topic for topic, _ in messages} == {"/telemetry", "/events", "/steps"}
    rows = list(csv.DictReader(io.StringIO(flare("export", recording)[1])))
    assert len(rows) == sum(topic == "/telemetry" for topic, _ in messages)
    assert (rows[-1]["active_model"], rows[-1]["precoder"]) == ("'=cmd().onnx", "optimal")
    assert "activate kind=model" in flare("export", recording, "--topic", "events")[1]


def test_a_recordings_schemas_give_each_field_the_one_type_that_viewers_want(recording):
    with recording.open("rb") as file:
        schemas = {
            each.name: json.loads(each.data) for each in make_reader(file).get_summary().schemas.values()
        }
    kinds = {bool: "boolean", int: "integer", float: "number", str: "string"}
    assert schemas.pop("telemetry")["properties"] == {
        name: {"type": kinds[each.type], "nullable": True, "description": each.help}
        for name, each in CHANNELS.items()
    }
    assert {field["type"] for each in schemas.values() for field in each["properties"].values()} == {
        "string",
        "array",
    }


def test_a_recording_that_was_cut_short_exports_and_none_is_overwritten(recording, payload, flare):
    data = recording.read_bytes()
    recording.write_bytes(cut := data[: data.rindex(b'{"precoder":"') + 20])
    code, out, err = flare("export", recording)
    assert (code, "cut short" in err) == (0, True)
    assert out.count("optimal") == data.count(b'{"precoder":"') - 1
    assert flare("watch", "--link", payload.url, "--record", recording)[0] == 2
    assert recording.read_bytes() == cut
    assert flare("export", DEFAULT_MODEL)[0] == 2
