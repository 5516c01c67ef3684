import gzip
import os

import pytest

from models.demand.movielens import MovieLens
from models.orbits import load_catalog
from models.population import read_user_list
from models.reading import archives
from models.scenario import load_scenario
from onboard import Problem
from onboard.core.errors import InputError
from tests.models.packing import unzipped, workbook, zipped

BOOK = unzipped(workbook({"A": [["id", "lat", "lon"], ["a", 1, 2]]}))
SHEET = "xl/worksheets/sheet1.xml"
ENTITY = b'<!DOCTYPE a [<!ENTITY b "c">]>'


def book_with(old, new):
    return zipped(BOOK | {SHEET: BOOK[SHEET].replace(old, new)})


def stating_size(data, size_bytes):
    """A zip whose last file claims this size when unpacked."""
    at = data.rindex(b"PK\x01\x02") + 24
    return data[:at] + size_bytes.to_bytes(4, "little") + data[at + 4 :]


def read_ratings(path):
    return MovieLens(path).rating_counts()


PAST_A_LIMIT = {
    "rows": (read_user_list, lambda: "id,zip\n" + "a,1\n" * 2_000_000, "2,000,000 rows"),
    "line": (read_user_list, lambda: "id,zip\n" + "," * 1_000_001, "1,000,000 characters"),
    "zip size": (read_user_list, lambda: stating_size(zipped({"a": "b"}), 2**30), "512 MiB"),
    "zip files": (read_user_list, lambda: zipped({str(n): "" for n in range(10_001)}), "10,000 files"),
    "xlsx size": (read_user_list, lambda: stating_size(zipped(BOOK), 2**30), "512 MiB"),
    "xlsx depth": (read_user_list, lambda: book_with(b"<sheetData>", b"<a>" * 99), "64 levels"),
    "xlsx entity": (read_user_list, lambda: book_with(b"<worksheet", ENTITY + b"<a"), "entities"),
    "xlsx row": (read_user_list, lambda: book_with(b'<row r="2"', b'<row r="2000000000"'), "1,048,576 rows"),
    "sets": (load_catalog, lambda: "\n1 a" * 1_000_001, "1,000,000 sets"),
    "lines": (load_catalog, lambda: "\n" * 20_000_001, "20,000,000 lines"),
    "ratings size": (read_ratings, lambda: stating_size(zipped({"u.data": ""}), 2**31 + 1), "2048 MiB"),
    "ratings line": (read_ratings, lambda: zipped({"u.data": "1" * 2_000_000}), "1,000,000 characters"),
    "scenario size": (load_scenario, lambda: "#" * (2**20 + 1), "1 MiB"),
    "scenario key": (load_scenario, lambda: "seed = {" + "a." * 100_000 + "a = 1}", "64 levels"),
    "scenario number": (load_scenario, lambda: "seed = 0x" + "f" * 9000, "seed must be"),
    "problem depth": (Problem.load, lambda: '{"a":' * 100_000, "64 levels"),
}  # fmt: skip


@pytest.mark.parametrize(("read", "content", "limit"), PAST_A_LIMIT.values(), ids=PAST_A_LIMIT)
def test_a_file_past_a_limit_is_refused_with_that_limit(saved, read, content, limit):
    with pytest.raises(InputError, match=limit):
        read(saved(content()))


@pytest.mark.parametrize(
    ("read", "limit_mib"), [(read_user_list, 512), (load_catalog, 512), (MovieLens, 512), (Problem.load, 128)]
)
def test_a_file_one_byte_too_large_is_refused(saved, read, limit_mib):
    path = saved("")
    os.truncate(path, limit_mib * 2**20 + 1)
    with pytest.raises(InputError, match=f"limit of {limit_mib} MiB"):
        read(path)


def test_a_gzip_is_unpacked_no_further_than_the_limit(saved, monkeypatch):
    monkeypatch.setattr(archives, "MAX_FILE_BYTES", 2**20)
    with pytest.raises(InputError, match="limit of 1 MiB"):
        load_catalog(saved(gzip.compress(bytes(2**21))[:-8]))
