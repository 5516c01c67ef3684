"""Whatever is typed or stored, each of the link's parsers gives the right value or an InputError."""

import io
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ground.station.recording import export_csv
from ground.station.transfer import kind_of
from onboard import InputError
from onboard.dictionary import COMMANDS
from onboard.links.keys import SECRET_FILE, Keys, make_keys
from onboard.links.serial.line import device_and_baud
from onboard.links.sockets import checked_url, is_loopback
from onboard.protocol.planning import BeamTable, CacheTable
from onboard.uplink.tables import read_table, table_file
from tests.edits import EDITS, edited

FIELDS = [field for command in COMMANDS.values() for field in command.arguments]
NUMBERS = st.lists(st.floats(allow_nan=False, allow_infinity=False), max_size=3)
TABLES = st.tuples(
    st.just("beams"),
    st.builds(
        BeamTable, lat_deg=NUMBERS, lon_deg=NUMBERS, radius_km=NUMBERS, user_beam=st.lists(st.integers(-1, 9))
    ),
) | st.tuples(st.just("cache"), st.builds(CacheTable, file_bits=NUMBERS, cached_fraction=NUMBERS))


@given(st.sampled_from(FIELDS), st.text() | st.floats() | st.integers() | st.booleans() | st.none())
def test_an_argument_is_refused_or_lies_in_its_limits_and_reads_back_as_text(field, typed):
    with suppress(InputError):
        value = field.check(typed)
        assert value is None or type(value) is field.type
        assert value is None or field.low is None or field.low <= value <= field.high
        assert value is None or field.check(str(value)) == value


@given(EDITS)
def test_a_url_without_keys_is_on_loopback_or_refused(edits):
    with suppress(InputError):
        address, peer = checked_url(edited(b"tcp://127.0.0.1:5550", edits).decode("latin-1"))
        assert is_loopback(address.removeprefix("tcp://").rpartition(":")[0])
        assert checked_url(address) == (address, peer)


@given(EDITS)
def test_a_serial_url_gives_the_device_and_baud_that_it_names_or_is_refused(edits):
    url = edited(b"serial:///dev/ttyUSB0?baud=921600", edits).decode("latin-1")
    with suppress(InputError):
        device, baud = device_and_baud(url)
        assert device in url
        assert url.endswith(f"={baud}") if "?" in url else baud == 115_200


@given(TABLES, st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]), EDITS)
def test_a_table_reads_back_in_any_encoding_and_a_damaged_one_is_read_or_refused(drawn, encoding, edits):
    kind, table = drawn
    data = table_file(kind, table).decode().encode(encoding)
    assert (kind_of(Path("table.json"), data), read_table(kind, data)) == drawn
    with suppress(InputError):
        assert type(read_table(kind, edited(data, edits))) is type(table)


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    made = make_keys(tmp_path_factory.mktemp("keys"))
    return made, (made.folder / SECRET_FILE).read_bytes()


@given(edits=EDITS)
def test_a_damaged_key_file_gives_a_whole_key_or_is_refused(keys, edits):
    made, good = keys
    (made.folder / SECRET_FILE).write_bytes(edited(good, edits))
    with suppress(InputError):
        assert len(Keys(made.folder).public) == 40


def test_a_damaged_recording_is_exported_or_refused(payload, connect, tmp_path):
    with connect(payload.url, record=tmp_path / "good.mcap") as station:
        station.command("safe_mode")
    good = (tmp_path / "good.mcap").read_bytes()
    start = good.index(b"command safe_mode") - 300  # around the messages, past the long schemas

    @given(EDITS, st.sampled_from(["steps", "events"]))
    def export(edits, topic):
        near = [(start + place % 600, length, patch) for place, length, patch in edits]
        with (
            tempfile.NamedTemporaryFile(dir=tmp_path) as file,
            warnings.catch_warnings(),
            suppress(InputError),
        ):
            warnings.simplefilter("ignore")
            Path(file.name).write_bytes(edited(good, near))
            export_csv(Path(file.name), topic, output := io.StringIO())
            assert output.getvalue().startswith("time,")

    export()
