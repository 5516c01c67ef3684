import io
import random
import select
import time
from contextlib import closing

import ccsdspy.utils
import pytest
import serial
from space_packet_parser import ccsds_generator, validate_xtce

from ground.station import CommandRefused
from ground.station.xtce import xtce
from onboard.dictionary import CHANNELS, COMMANDS
from onboard.dictionary.channels import SUBJECTS
from onboard.dictionary.entries import Field
from onboard.dictionary.layout import HOUSEKEEPING, TELECOMMAND_HEADER, TELECOMMANDS, TelemetryLayout
from onboard.links.serial.packets import delimited
from onboard.links.space_packets import read_telecommand, telemetry_packet
from onboard.prediction.runtime import DEFAULT_MODEL
from tests.ground.station.mission_control import PATIENCE_S, Definitions, MissionControl, closed, same


@pytest.fixture(scope="module")
def definitions():
    return Definitions(xtce())


@pytest.fixture
def control(definitions):
    control = MissionControl(definitions)
    with closing(control.socket):
        yield control


@pytest.fixture
def payload(start_payload, control):
    return start_payload(*control.flags)


def test_the_export_is_valid_xtce_with_units_limits_and_enumerations(definitions, flare, tmp_path):
    assert flare("dictionary", "--xtce") == (0, definitions.text, "")
    (path := tmp_path / "flare.xml").write_text(definitions.text)
    assert validate_xtce(path, print_results=False, allow_schema_download=False).valid
    for name, field in CHANNELS.items():
        kind = definitions.named("ParameterTypeSet", name)
        assert kind.findtext(".//{*}Unit", "") == field.unit
        labels = [each.get("label") for each in kind.findall(".//{*}Enumeration")]
        assert tuple(labels[1 : len(field.choices) + 1]) == field.choices
        highs = [float(each.get("maxInclusive")) for each in kind.findall(".//{*}WarningRange")]
        assert highs == [field.high] * (field.high is not None)
    limits = definitions.named("ArgumentTypeSet", "set_power__power_dbw").find(".//{*}ValidRange")
    assert limits.attrib == {"minInclusive": "-30", "maxInclusive": "50"}


def test_a_live_stream_decodes_to_what_a_station_sees(station, control, definitions, tmp_path):
    assert control.next_with("event_name")["event_name"] == "started"
    (model := tmp_path / f"{'é' * 40}.onnx").write_bytes(DEFAULT_MODEL.read_bytes())
    station.upload(model)
    station.command("set_test_source", on=True)
    station.command("set_beam", beam=2, on=False)
    station.wait_for("radiated_w", lambda power_w: power_w > 0, PATIENCE_S)
    sample = next(station.stream())
    last = control.next_with("uptime_s", lambda uptime_s: uptime_s == sample["uptime_s"])
    assert last["PKT_TIME"] == pytest.approx(sample.time.timestamp(), abs=5)

    stream = b"".join(control.heard)
    assert list(ccsdspy.utils.iter_packet_bytes(io.BytesIO(stream))) == control.heard
    packets = [definitions.telemetry.parse_bytes(each) for each in ccsds_generator(stream)]
    values = {name: each[name] for each in packets if each["PKT_TIME"] == last["PKT_TIME"] for name in each}
    expected = {**sample.values, "staged_model": "é" * 31}
    assert [name for name in CHANNELS if not same(values[name], expected[name])] == []
    for apid in {each["PKT_APID"] for each in packets}:
        counts = [each["SRC_SEQ_CTR"] for each in packets if each["PKT_APID"] == apid]
        assert counts == list(range(len(counts)))
    events = {(each["event_name"], each["event_text"]) for each in packets if "event_name" in each}
    assert {(each.name, each.text) for each in station.events() if each.time < sample.time} <= events


def test_an_export_decodes_the_packets_of_a_later_release(definitions):
    first, *others = SUBJECTS["Settings"]
    grown = Field(first.name, str, "", choices=(*first.choices, "new"))
    fields = (grown, *others, Field("gain_db", float, ""), Field("note", str, ""))
    later = TelemetryLayout("Settings", HOUSEKEEPING[0].apid, fields, HOUSEKEEPING[0].size)
    values = {**dict.fromkeys(CHANNELS), first.name: "new", "power_w": 5.0, "gain_db": 1.0, "note": "x"}
    packet = definitions.decode(telemetry_packet(later.apid, 0, 0.0, later.pack(values)))
    assert (packet[first.name], packet["power_w"]) == (f"code_{len(grown.choices)}", 5.0)
    with pytest.warns(UserWarning, match="bits parsed"):
        assert definitions.decode(telemetry_packet(999, 0, 1.5, b"new"))["PKT_TIME"] == 1.5


@pytest.mark.parametrize("command", COMMANDS.values(), ids=COMMANDS)
def test_each_command_is_read_as_the_export_describes_it(command, definitions):
    examples = {bool: True, int: 7, float: 0.5, str: "café"}
    needed = [
        each for each in command.arguments if not (each.optional or command.one_of) or each.type is bool
    ]
    for fields in (command.arguments, needed + list(command.arguments[-1:]) * command.one_of):
        given = {each.name: each.choices[-1] if each.choices else examples[each.type] for each in fields}
        data = read_telecommand(definitions.telecommand(command.name, **given)).data
        code, slot = TELECOMMAND_HEADER.unpack_from(data)
        assert (TELECOMMANDS[code].command, slot) == (command, -1)
        assert TELECOMMANDS[code].unpack(data[TELECOMMAND_HEADER.size :]) == given


def test_a_telecommand_is_checked_logged_and_saved_as_any_command(
    payload, station, control, definitions, start_payload, kill
):
    control.send(definitions.telecommand("set_power", count=77, power_dbw=30))
    receipts = [control.next_with("receipt_state") for _ in range(2)]
    assert [
        (each["receipt_sequence_count"], each["receipt_command"], each["receipt_state"]) for each in receipts
    ] == [(77, "set_power", "accepted"), (77, "set_power", "completed")]
    assert "set_power power_dbw=30.0" in [each.text for each in station.events()]
    for name, arguments, words in (
        ("set_power", {"power_w": 1e9}, "0.001 to 100000 W"),
        ("set_power", {"power_w": 1, "power_dbw": 1}, "exactly one"),
        ("set_precoder", {"precoder": 9}, "cannot be 'code 9'"),
        ("set_pipeline", {"on": 2}, "true or false"),
        ("set_beam", {"beam": 1, "on": False}, "no beam table"),
        ("ping", {"at_slot": -2}, "has passed"),
    ):
        receipt = control.command(name, **arguments)
        assert (receipt["receipt_state"], words in receipt["receipt_reason"]) == ("refused", True), name
    assert station.read("commands_refused") == 6
    control.command("set_deadline", deadline_us=900)
    assert station.read("deadline_s") == 9e-4
    control.command("set_deadline")
    control.send(definitions.telecommand("safe_mode", on=True, at_slot=3))
    assert control.command("set_test_source", on=True)["receipt_state"] == "completed"
    assert control.next_with("receipt_command", lambda name: name == "safe_mode")["receipt_slot"] == 3
    kill(payload)
    start_payload(url=payload.url)
    assert {"power_dbw": 30, "deadline_s": None, "safe_mode": True}.items() <= station.telemetry().items()


def test_a_bad_telecommand_is_counted_and_changes_nothing(station, control, definitions):
    good, draw = definitions.telecommand("set_precoder", precoder="zf"), random.Random(1)

    def with_data(data):
        return closed(good[:4] + (len(data) + 1).to_bytes(2, "big") + data)

    unheard = [
        b"",
        good[:-1] + bytes([good[-1] ^ 1]),
        good[:-2],
        good + b"\0",
        closed(good[:1] + b"\x07" + good[2:-2]),  # another APID
        closed(bytes([good[0] & 0xEF]) + good[1:-2]),  # telemetry
        closed(good[:2] + b"\x40" + good[3:-2]),  # a segment
        *(draw.randbytes(draw.randrange(1, 3000)) for _ in range(20)),
    ]
    for packet in unheard:
        control.send(packet)
    answered = {
        "no command has the code 65535": with_data(b"\xff\xff" + good[8:-2]),
        "ends within its secondary header": with_data(good[6:9]),
        "1 bytes of arguments, and not 0": with_data(good[6:-3]),
        "1 bytes of arguments, and not 2": with_data(good[6:-2] + b"\0"),
        "not UTF-8": closed(definitions.telecommand("set_limits", channel="é")[:-2].replace(b"\xa9", b"!")),
    }
    for words, packet in answered.items():
        receipt = control.outcome(packet)
        assert (receipt["receipt_state"], words in receipt["receipt_reason"]) == ("refused", True), words
    found = station.telemetry()
    assert (found["messages_refused"], found["precoder"]) == (len(unheard) + len(answered), "optimal")
    assert control.outcome(good)["receipt_state"] == "completed"


def test_a_payload_serves_on_when_nobody_listens(station, control):
    control.socket.close()
    station.command("set_telemetry_period", telemetry_period_s=0.01)
    station.command("set_test_source", on=True)
    station.wait_for("slots", lambda slots: slots > 5, PATIENCE_S)
    with pytest.raises(CommandRefused, match="no serial line"):
        station.command("set_serial_housekeeping", on=True)


def test_a_serial_line_carries_packets_only_once_asked_and_stations_pass_over_them(
    start_payload, cable, connect, definitions
):
    other = connect(start_payload("--serial", cable.payload).url)
    other.command("set_telemetry_period", telemetry_period_s=0.01)
    with serial.Serial(str(cable.ends[0]), timeout=PATIENCE_S) as port:
        next(other.stream())
        assert not select.select([port], [], [], 0.05)[0]
        asking = definitions.telecommand("set_serial_housekeeping", on=True)
        port.write(delimited(asking[:-1] + bytes([asking[-1] ^ 1])) + delimited(asking))
        values, deadline_s = {}, time.monotonic() + PATIENCE_S
        while not {*CHANNELS, "receipt_state", "event_name"} <= values.keys():
            assert time.monotonic() < deadline_s
            if escaped := port.read_until(b"\xc0")[:-1]:
                values |= definitions.decode(
                    escaped.replace(b"\xdb\xdc", b"\xc0").replace(b"\xdb\xdd", b"\xdb")
                )
    assert (values["receipt_state"], values["serial"], values["packets_refused"]) == ("completed", "up", 1)
    station = connect(cable.ground)
    station.upload(DEFAULT_MODEL)
    station.command("set_serial_housekeeping", on=False)
    assert station.read("staged_model") == DEFAULT_MODEL.name
