"""Whatever is done to a good file, its reader gives a result or an InputError."""

import contextlib
import gzip
import io
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ground.training.channels import as_channels
from models.demand.movielens import MovieLens
from models.orbits import load_catalog
from models.population import read_user_list
from models.reading.arrays import read_array
from models.reading.markup import xml_elements
from models.reading.tables import number
from models.scenario import load_scenario
from models.traces import open_trace
from onboard import Problem
from onboard.core.errors import InputError
from onboard.core.files import decode_text
from onboard.core.nesting import MAX_DEPTH, check_nesting
from tests.edits import EDITS, edited
from tests.models.orbits.samples import STARLINK, as_csv, as_kvn, as_xml, oem, omm, states, tle
from tests.models.packing import unzipped, workbook, zipped

USERS = 'Title\nid;lat;lon;zip\né;40,5;"74 W";\nb;;;2134\n'
BOOK = workbook({"A": [["id", "lat", "lon"], ["a", 1.5, 2]]})
FILMS = {"m/u.data": "1\t2\t3\t4\n", "m/u.item": "2|Two\n", "m/u.user": "1|2|F|x|10001\n"}
GROUP = {"bits": 1, "channels": [[[1, 0]]]}
BEAM = {"bandwidth_hz": 1, "power_w": [1], "noise_w_per_hz": 1, "subbands": [{"groups": [GROUP]}]}


def read_movielens(path):
    data = MovieLens(path)
    return data.users(), data.titles(), data.rating_counts()


def read_channels(path):
    return as_channels(read_array(path), "it")


def read_whole_trace(path):
    return open_trace(path).scan().size


def numpy_file(save):
    buffer = io.BytesIO()
    save(buffer, np.ones((200, 1, 2), np.int8))
    return buffer.getvalue()


GOOD_FILES = {
    "npy": (read_channels, numpy_file(np.save)),
    "npz": (read_channels, numpy_file(np.savez_compressed)),
    "npy trace": (read_whole_trace, numpy_file(np.save)),
    "npz trace": (read_whole_trace, numpy_file(np.savez)),
    "table trace": (read_whole_trace, b"slot,terminal,antenna,h\n0,1,1,1+2i\n1,1,1,(3e-1-4j)\n"),
    "tle": (load_catalog, f"NAME\n{tle()}".encode()),
    "omm csv": (load_catalog, as_csv([omm(STARLINK)]).encode()),
    "omm json": (load_catalog, json.dumps([omm(STARLINK)]).encode()),
    "omm xml": (load_catalog, as_xml([omm(STARLINK)]).encode()),
    "omm kvn": (load_catalog, as_kvn([omm(STARLINK)]).encode()),
    "oem": (load_catalog, oem(states(STARLINK, STARLINK.epoch, [0, 60, 120])).encode()),
    "tle in json": (load_catalog, json.dumps([{"name": "A", "tle": tle().splitlines()}]).encode()),
    "users in parts": (read_user_list, b"id,lat,min,sec,N/S,lon,min,sec,E/W\na,4,5,6,N,7,8,9,W\n"),
    "users geojson": (read_user_list, b'[{"id":1,"geometry":{"type":"Point","coordinates":[1,2]}}]'),
    "users kml": (read_user_list, b"<Placemark><Point><coordinates>1,2</coordinates></Point></Placemark>"),
    "users": (read_user_list, USERS.encode("cp1252")),
    "users utf-16": (read_user_list, USERS.encode("utf-16")),
    "users gzip": (read_user_list, gzip.compress(USERS.encode(), mtime=0)),
    "users xlsx": (read_user_list, BOOK),
    "movielens": (read_movielens, zipped(FILMS)),
    "scenario": (load_scenario, b'seed = 2\n[orbit]\nstart = 31 May 2023\norbits = "a\\b"\n'),
    "problem": (
        Problem.load,
        json.dumps({"format": "flare-problem/1", "efficiency": 1, "beams": [BEAM]}).encode(),
    ),
}


@pytest.mark.parametrize(("read", "good"), GOOD_FILES.values(), ids=GOOD_FILES)
@given(edits=EDITS, noise=st.binary(max_size=60))
def test_a_damaged_file_or_noise_is_read_or_refused(saved, read, good, edits, noise):
    for data in (edited(good, edits), noise):
        try:
            assert read(saved(data))
        except InputError as error:
            assert data != good, error  # noqa: PT017


@pytest.mark.parametrize(
    ("read", "parts"), [(read_user_list, unzipped(BOOK)), (read_movielens, unzipped(zipped(FILMS)))]
)
@given(edits=EDITS, part=st.integers(0, 99))
def test_a_damaged_part_of_a_whole_zip_is_read_or_refused(saved, read, parts, edits, part):
    name = sorted(parts)[part % len(parts)]
    with contextlib.suppress(InputError):
        assert read(saved(zipped(parts | {name: edited(parts[name], edits)})))


@given(
    st.lists(st.text(st.characters(exclude_categories=["Cs", "Cc", "Cf"]))),
    st.sampled_from(
        ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be"]
    ),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_any_text_survives_any_form_of_unicode(lines, encoding, newline):
    assert decode_text(newline.join(["id", *lines]).encode(encoding)) == "\n".join(["id", *lines])


@given(st.floats(allow_nan=False), st.sampled_from(".,"), st.sampled_from("-\N{MINUS SIGN}"))
def test_any_number_survives_any_locale(value, decimal_mark, minus):
    assert number(repr(value).replace(".", decimal_mark).replace("-", minus)) == value


@given(st.text("a<&>é ", min_size=1).map(str.strip), st.integers(1, 9))
def test_xml_gives_the_same_text_in_pieces_of_any_size(text, size):
    escaped = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    data = f'<n:a><b c="d">{escaped}</b></n:a>'.encode()
    pieces = [data[at : at + size] for at in range(0, len(data), size)]
    assert list(xml_elements(pieces)) == [("b", {"c": "d"}, text, 1), ("a", {}, "", 0)]


@given(st.lists(st.booleans(), min_size=MAX_DEPTH - 3, max_size=MAX_DEPTH + 3), st.text('[]{}"\\'))
def test_nesting_is_counted_exactly_whatever_the_strings_hold(levels, text):
    document = text
    for is_list in levels:
        document = [text, document] if is_list else {text: document}
    with pytest.raises(InputError) if len(levels) > MAX_DEPTH else contextlib.nullcontext():
        check_nesting(json.dumps(document))
