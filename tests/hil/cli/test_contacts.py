import json

import pytest
from typer.testing import CliRunner

from hil.cli import app
from models.contacts import plan_contacts
from models.world import build_world

SPARSE = ["--walker", "53:60/6/1", "--lat", "48", "--lon", "11", "--start", "2025-03-01 23:30"]


def flare(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


class Caught(Exception):
    pass


def test_the_plan_that_is_printed_is_the_one_that_a_run_flies(monkeypatch):
    def catch(scenario, *_, **__):
        raise Caught(scenario)

    arguments = [*SPARSE, "--duration", "1h30m"]
    monkeypatch.setattr("hil.run.run.fly_pass", catch)
    with pytest.raises(Caught) as caught:
        flare("run", *arguments, "--slots", 10**6, "--handover", "joint")
    flown = plan_contacts(build_world(caught.value.args[0]))
    printed = json.loads(flare("contacts", *arguments, "--json"))
    assert [
        (each["satellite"], each["rises_slot"], each["serves_until_slot"]) for each in printed["contacts"]
    ] == [(each.track.satellite.name, each.in_view.start, each.in_view.stop) for each in flown.contacts]
    assert (printed["slots"], printed["handovers"]) == (flown.slots, len(flown.handovers))
    served_s = sum(each["serves_until_s"] - each["serves_from_s"] for each in printed["contacts"])
    assert served_s + sum(each["duration_s"] for each in printed["gaps"]) == pytest.approx(5400, abs=0.03)
    assert 0 < printed["availability"] == pytest.approx(served_s / printed["duration_s"])


def test_the_table_has_a_row_for_each_contact_and_gap_and_needs_no_terminals(tmp_path):
    (scenario := tmp_path / "s.toml").write_text('users = "gone.csv"\nduration_s = 2h')
    printed = json.loads(flare("contacts", scenario, *SPARSE, "--json"))
    title, _, *rows, total = flare("contacts", scenario, *SPARSE).splitlines()
    assert title.startswith("7,200 s from 2025-03-01T23:30:00Z")
    assert sum(row.startswith("WALKER") for row in rows) == len(printed["contacts"])
    assert sum(row.startswith("(gap") for row in rows) == len(printed["gaps"]) > 0
    assert "03-02 01:30:00" in rows[-1]
    assert total.endswith(f"availability {printed['availability']:.3%}")


def test_the_default_is_an_hour_over_new_york():
    assert flare("contacts").endswith("14 handovers, 0 gaps: availability 100%\n")
