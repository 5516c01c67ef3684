"""The console on a run: as it flies, and afterwards."""

import json
import signal

import pytest
from playwright.sync_api import expect

from ground import Station
from onboard.core.errors import InputError
from tests.browser import browser, fits_a_phone, until, visit

__all__ = ["browser", "visit"]


def test_a_finished_run_moves_with_the_slider_and_its_names_stay_text(console, whole_run, visit):
    page = visit(console("console", whole_run.folder).url)
    expect(page.locator("#status")).to_have_text("RECORDED")
    expect(page.locator("#value-slot")).to_have_text("399")
    assert page.locator("#command-form").is_hidden()
    until(page, "page.map?.drawing.view")
    assert set(page.evaluate("page.map.ground.terminals.name")) == set(whole_run.names[2:])

    def satellites_at(time_s, serving):
        page.locator("#slider").fill(str(time_s))
        expect(page.locator("#value-serving")).to_have_text(serving)
        return {each["name"]: each for each in page.evaluate("page.state.scene.sky")}

    first, second = whole_run.names[:2]
    early = satellites_at(0, "departing")
    assert (early[first]["state"], early[second]["state"]) == ("serving", "in view")
    expect(page.locator("#events")).not_to_contain_text("joint period")
    joint = satellites_at(4, "both")
    assert {each["state"] for each in joint.values()} == {"serving"}
    moved_km = abs(complex(*(joint[first][axis] - early[first][axis] for axis in ("east_km", "north_km"))))
    assert moved_km == pytest.approx(4 * 6.8, rel=0.1)
    page.click("#play")
    until(page, "page.state.time_s > 4.1")
    page.click("#latest")
    assert fits_a_phone(page)
    assert page.errors == []


def test_a_flying_run_is_commanded_and_its_report_names_the_cause(console, wait_until, tmp_path):
    settings = ["predictor=linear", "terminals.count=14", "beams.count=3", "design=adaptive", "timing=paper"]
    flags = ["--out=run", "--duration=1h", *(f"--set={each}" for each in settings)]
    served, folder = console("run", "--console", *flags, cwd=tmp_path), tmp_path / "run"
    wait_until(lambda: (target := served.state()["target"]) and target["is_up"])
    state = served.state()
    assert state["target"]["title"] == state["views"][state["view"]]
    assert state["target"]["title"].endswith(", departing")

    order = {"target": state["target"]["key"], "name": "safe_mode"}
    assert "stop transmitting" in served.request("command", order)[1]["confirm"]
    assert served.request("command", order | {"target": "rig", "confirmed": True})[0] == 400
    with Station(folder, timeout_s=60) as station:
        assert station.url == json.loads((folder / "links.json").read_text())["departing"]
        assert station.read("safe_mode") is False
        changed = station.command("set_precoder", precoder="zf").slot
    served.request("command", order | {"confirmed": True})
    wait_until(lambda: served.state(view="rig")["is_silent"])
    assert served.state()["scene"]["sky"]

    served.process.send_signal(signal.SIGINT)
    out, errors = served.process.communicate(timeout=120)  # which also waits for the console to let go
    assert (served.process.returncode, "Traceback" in errors) == (130, False)
    summary = json.loads((folder / "summary.json").read_text())
    assert [each["text"] for each in summary["commands"]] == ["set_precoder precoder=zf", "safe_mode on=true"]
    assert (summary["commands"][0]["slot"], summary["precoder"]) == (changed, "optimal")
    assert summary["settings_changed"]
    assert "Command  safe_mode on=true at" in out
    page = (folder / "report.html").read_text()
    assert all(each in page for each in ("was commanded into safe mode", "optimal precoder at the start"))
    with pytest.raises(InputError, match="no run is flying in"):
        Station(folder)
