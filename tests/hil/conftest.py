import csv
from types import SimpleNamespace

import pytest

from tests.hil.stories import Story

# Starlink 4798 and 2367, from the public catalogue of May 2023.
ORBITS = {
    "OBJECT_NAME": ["=1+1<b>first</b>", "<svg onload=console.error(2)>"],
    "NORAD_CAT_ID": [53858, 47907],
    "EPOCH": ["2023-05-29T04:38:14.940", "2023-05-28T07:54:52.510"],
    "MEAN_MOTION": [15.08839916, 15.06400742],
    "ECCENTRICITY": [0.0001023, 0.000102],
    "INCLINATION": [53.2148, 53.0539],
    "RA_OF_ASC_NODE": [163.0556, 164.2396],
    "ARG_OF_PERICENTER": [84.9743, 68.7492],
    "MEAN_ANOMALY": [275.1366, 291.3606],
    "BSTAR": [3.3685e-5, 1.78e-5],
}
USERS = {
    "id": ["<script>console.error(1)</script>", '"><img src=absent.png>', "=1+1", "@SUM(A1)", "$\\x$"],
    "lat": [40.7, 40.8, 42.36, 42.52, 38.9],
    "lon": [-74.0, -73.9, -71.06, -70.9, -77.04],
}


@pytest.fixture(scope="session")
def whole_run(start_command, tmp_path_factory):
    """A `flare run` through a handover, whose `names` hold markup and formulas. Do not change its folder."""
    home = tmp_path_factory.mktemp("whole")
    for name, columns in {"orbits.csv": ORBITS, "users.csv": USERS}.items():
        with (home / name).open("w", newline="") as file:
            csv.writer(file).writerows([columns, *zip(*columns.values(), strict=True)])
    settings = ["timing=paper", "beams=3", "predictor=shipped", "min_file_bits=1e7", "max_file_bits=1e8"]
    flags = ["--users=users.csv", "--orbits=orbits.csv", "--satellite=53858", "--handover=joint"]
    flags += ["--slots=400", "--out=run", *(f"--set={each}" for each in settings)]
    process = start_command("hil", "run", *flags, cwd=home)
    errors = process.communicate(timeout=600)[1]
    assert process.returncode == 0, errors
    return SimpleNamespace(folder=home / "run", slots=400, names=[*ORBITS["OBJECT_NAME"], *USERS["id"]])


@pytest.fixture
def story(whole_run):
    return Story(whole_run.folder)
