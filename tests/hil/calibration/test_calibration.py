import json

import numpy as np
import pytest
from typer.testing import CliRunner

from hil.calibration import results
from hil.calibration.downlink import Case, calibrate
from hil.calibration.published import CALIBRATION
from hil.cli import app
from onboard.core.errors import InputError


def flare(*arguments):
    return CliRunner().invoke(app, ["calibrate", *arguments])


def test_every_published_figure_is_recomputed_within_half_a_decibel():
    found = results.all_results()
    assert (len(found["cases"]), len(found["link_budgets"])) == (15, 4)
    for each in found["cases"] + found["link_budgets"]:
        for key, published in each["published"].items():
            assert each[key] == pytest.approx(published, abs=0.5), (each["case"], key)
    text = results.all_text(found)
    assert (text.count(" ours "), text.count(" 3GPP  ")) == (19, 19)
    assert f"{found['largest_difference_db']:.2f} dB, within" in text


def test_a_case_that_is_not_listed_follows_from_its_neighbours():
    printed = json.loads(flare("--altitude-km=900", "--band=s", "--colours=3", "--json").stdout)
    _, listed = CALIBRATION[Case(1, 600, "S", 3)]
    assert printed["published"] is None
    assert printed["coupling_loss_db"] == pytest.approx(np.add(listed.coupling_loss_db, 3.52), abs=0.2)
    assert printed["sinr_db"] == pytest.approx(listed.sinr_db, abs=0.2)
    assert calibrate(Case(1, 900, "S", 7)).sir_db[0] > printed["sir_db"][2]


def test_a_fault_in_the_runs_link_code_fails_the_calibration(monkeypatch):
    assert flare("--colours=4").exit_code == 0
    monkeypatch.setattr("models.physical.link.BOLTZMANN_DB", -225.6)
    assert flare("--colours=4").exit_code == 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--band=Ku", "Ka or S"),
        ("--colours=2", "hexagonal"),
        ("--altitude-km=nan", "from 100"),
        ("--altitude-km=0", "from 100"),
        ("--satellite-set=2 --band=S --altitude-km=20000", "miss the Earth"),
    ],
)
def test_an_impossible_case_is_refused(arguments, cause):
    error = flare(*arguments.split()).exception
    assert isinstance(error, InputError)
    assert cause in str(error)
