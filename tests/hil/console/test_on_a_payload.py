"""The console on a real payload, in a real browser."""

import json
import signal
import socket

import pytest
from playwright.sync_api import expect

from tests.browser import browser, fits_a_phone, until, visit
from tests.ground.station.conftest import cable, connect, kill, nursery, payload, start_payload, station

__all__ = ["browser", "cable", "connect", "kill", "nursery", "payload", "start_payload", "station", "visit"]

MARKUP = "<img src=x onerror=console.error(1)>"
PROCEDURE = '''"""Sets the power."""
def procedure(station, power_w=100.0, label="step"):
    station.step(label)
    station.command("set_power", power_w=power_w)
    assert power_w < 1000, "too much"
'''


def send(page, name, **arguments):
    page.select_option("#command", name)
    for key, value in arguments.items():
        field = page.locator(f"#arguments [name={key}]")
        (field.select_option if field.evaluate("each => each.tagName") == "SELECT" else field.fill)(value)
    page.click("#command-form button")


def test_an_operator_watches_and_commands_through_a_restart(
    console, payload, station, start_payload, kill, visit, tmp_path
):
    (tmp_path / "power.py").write_text(PROCEDURE)
    served = console("console", "--link", payload.url, "--procedure", tmp_path / "power.py")
    page = visit(served.url)
    expect(page.locator("#status")).to_have_text("LIVE")
    expect(page.locator("#no-map")).to_have_text("The payload has no beam table yet.")
    send(page, "set_test_source", on="true")
    expect(page.locator("#beams tr")).to_have_count(9)
    until(page, "page.map?.ground.beams.x.length === 8 && page.map.ground.basemap.areas.length > 0")
    until(page, "page.timeline.charts.get('*beams:rate_bps').chart.lines[7]?.values.at(-1) > 0")

    send(page, "set_limits", channel="power_w", high="2000")
    page.select_option("#add-plot", "power_w")
    expect(page.locator("[data-plot=power_w] .legend")).to_contain_text("high limit, 2 kW")
    expect(page.locator("#notices")).to_contain_text("Alarm: power_w is outside its limits")
    send(page, "set_power", power_w="-1")
    expect(page.locator("#refusal")).to_contain_text("power_w cannot be '-1'")
    send(page, "set_beam", beam="9", on="true")
    expect(page.locator("#commands .refused")).to_contain_text("set_beam beam=9")

    send(page, "safe_mode")
    page.click("dialog >> text=Cancel")
    send(page, "ping")
    expect(page.locator("#commands tr").nth(1)).to_contain_text("pingcompleted")
    assert station.read("safe_mode") is False
    send(page, "safe_mode")
    page.click("dialog >> text=Send it")
    expect(page.locator("#notices")).to_contain_text("Safe mode")

    station.download("cache", tmp_path / "cache.json")
    table = {"name": MARKUP, "mimeType": "text/plain", "buffer": (tmp_path / "cache.json").read_bytes()}
    page.set_input_files("#file", table)
    page.click("#upload-form button")
    page.get_by_label("Activate cache").click()
    expect(page.locator("#value-active_cache")).to_have_text(MARKUP)
    page.get_by_label("Roll back cache").click()
    expect(page.locator("#value-active_cache")).to_have_text("synthetic")

    page.fill("[name=label]", MARKUP)
    page.fill("#procedure-arguments [name=power_w]", "1500")
    page.click("#run")
    expect(page.locator("#verdict")).to_have_text(" power.py: failed")
    expect(page.locator("#steps")).to_contain_text(MARKUP)
    expect(page.locator("#steps")).to_contain_text("too much")
    assert station.read("power_w") == 1500
    assert fits_a_phone(page)

    kill(payload)
    expect(page.locator("#stale")).to_contain_text("s old")
    assert served.request("command", {"target": "payload", "name": "ping"})[0] == 200
    expect(page.locator("#commands .refused").first).to_contain_text("it was not sent")
    start_payload(url=payload.url)
    expect(page.locator("#status")).to_have_text("LIVE")
    expect(page.locator("#events")).to_contain_text("restarted")
    assert page.locator("img").count() == 0
    assert [each for each in page.errors if "400 (Bad Request)" not in each] == []
    assert all(each.startswith(served.root) for each in page.asked)

    served.process.send_signal(signal.SIGSTOP)
    expect(page.locator("#stale")).to_contain_text("The console does not answer")
    served.process.send_signal(signal.SIGCONT)
    expect(page.locator("#status")).to_have_text("LIVE")


def test_only_its_own_page_is_answered_and_a_read_only_one_sends_nothing(
    console, payload, station, wait_until
):
    served = console("console", "--link", payload.url, "--read-only")
    port = int(served.root.rstrip("/").rpartition(":")[2])
    for path in ("", "state", "channels", "ground"):
        assert served.request(path)[0] == 200
        assert served.request(path, token="")[0] == served.request(path, token="é" + served.token)[0] == 403
        assert served.request(path, headers={"Origin": f"http://127.0.0.1:{port + 1}"})[0] == 403
        assert served.request(path, headers={"Host": f"rebound.example:{port}"})[0] == 403
    assert served.request("state", asked="[")[0] == 400
    order = {"target": "payload", "name": "safe_mode", "confirmed": True}
    for path in ("command", "upload", "run", "stop"):
        assert served.request(path, order) == (403, "This console is read-only.")
    assert station.read("commands_completed") == 0

    with socket.create_connection(("127.0.0.1", port)) as stalled:  # a browser that asks, and never reads
        stalled.sendall(f"GET /?token={served.token} HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n".encode() * 20)
        station.command("set_precoder", precoder="zf")
        wait_until(lambda: served.state()["values"]["precoder"] == "zf")


def test_a_procedure_shares_the_consoles_serial_line_and_can_be_stopped(
    console, start_payload, cable, wait_until, tmp_path
):
    start_payload("--serial", cable.payload)
    (tmp_path / "long.py").write_text(
        "station.command('set_precoder', precoder='zf')\nlist(station.stream())"
    )
    served = console(
        "console", "--link", cable.ground, "--procedure", tmp_path / "long.py", "--timeout-s", 60
    )
    wait_until(lambda: not served.state()["stale"])
    assert served.request("run", {"target": "payload", "number": 1})[0] == 400
    assert served.request("upload", b"x", target="payload", name="../x")[0] == 400
    assert served.request("upload", b"x", target="payload", name="notes.txt")[0] == 200
    assert served.request("run", {"target": "payload", "number": 0})[0] == 200
    wait_until(lambda: served.state()["values"]["precoder"] == "zf")
    assert served.request("run", {"target": "payload", "number": 0}) == (400, "long.py is still running")
    served.request("stop", {})
    wait_until(lambda: served.state()["procedure"]["state"] == "stopped")
    assert served.state()["commands"][0]["detail"].startswith("notes.txt is neither an ONNX model nor")


def test_a_stations_recording_is_shown_as_it_was_at_any_time(console, payload, connect, wait_until, tmp_path):
    with connect(payload.url, record=tmp_path / "pass.mcap") as station:
        station.command("set_test_source", on=True)
        next(station.stream())
        station.step("the change")
        station.command("set_precoder", precoder="zf")
        next(each for each in station.stream() if each["mean_rate_bps"])
    served = console("console", tmp_path / "pass.mcap")
    end = served.state(plots=["precoder"])
    assert (end["is_live"], end["target"], end["values"]["precoder"]) == (False, None, "zf")
    assert end["scene"]
    assert sum(each["rate_bps"] for each in end["beams"]) > 0
    assert "the change" in [each["text"] for each in end["events"]]
    chart = end["timeline"]["charts"]["precoder"]
    assert [chart["rows"][chart["lines"][0]["values"][at]] for at in (0, -1)] == ["optimal", "zf"]
    assert any(each["text"].startswith("set_precoder") for each in end["timeline"]["marks"])
    assert "timeline" not in served.state(plots=["precoder"], drawn=end["drawn"])
    start = served.state(time_s=end["first_s"])
    assert start["values"]["precoder"] == "optimal"
    assert "set_precoder" not in json.dumps(start["commands"])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["absent"], "there is no folder absent"),
        (["absent.mcap"], "there is no file absent.mcap"),
        ([".", "--board", "pi"], "give one of"),
        (["--link", "tcp://127.0.0.1"], "tcp://127.0.0.1"),
        (["--procedure", "absent.py"], "absent.py"),
        (["--read-only", "--procedure", "absent.py"], "read-only"),
    ],
)
def test_bad_arguments_are_refused_with_their_cause(arguments, cause, capsys, monkeypatch, tmp_path):
    from hil.cli import app
    from onboard.core.console import exit_code_of

    monkeypatch.chdir(tmp_path)
    assert exit_code_of(lambda: app(["console", *arguments])) == 2
    assert cause in capsys.readouterr().err
