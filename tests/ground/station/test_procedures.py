import json
import os
import socket
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from onboard.dictionary import COMMANDS
from onboard.links.client import Client
from onboard.protocol.control import Configure, Status
from onboard.synthetic.physical import KA_BAND, PhysicalSlotGenerator

EXAMPLES = Path(__file__).parents[3] / "examples"


@pytest.mark.parametrize("over", ["tcp", "pty"])
def test_each_example_passes_and_leaves_the_payload_serving(over, start_payload, cable, flare, connect):
    payload = start_payload("--serial", cable.payload)
    link = payload.url if over == "tcp" else cable.ends[0]
    for channel in ("compute_p99_s", "prepare_p99_s"):  # a busy machine is no fault of the examples
        connect(payload.url).command("set_limits", channel=channel, high=3600)
    # Over TCP the example starts a partner of its own.
    partner = [] if over == "tcp" else [f"partner={start_payload(state='partner').url}"]
    for name, *arguments in (
        ("power_sweep", "samples=1"),
        ("model_update", "trial_s=0.3"),
        ("handover", "slots=3", *partner),
        ("checkout",),
    ):
        code, out, err = flare(
            "script", EXAMPLES / f"{name}.py", *arguments, "--link", link, "--timeout-s", 60
        )
        assert (code, err) == (0, ""), out
        assert "PASSED" in out.splitlines()[-1]
    expected = {"precoder": "optimal", "power_dbw": 35, "active_model": "default", "source": "none"}
    assert expected.items() <= connect(payload.url).telemetry().items()


def test_a_payload_restarts_in_its_physical_world_and_passes_the_examples(
    start_payload, kill, flare, connect
):
    payload, generator = start_payload(), PhysicalSlotGenerator(1)
    with closing(Client(payload.url, "the payload")) as gateway:
        gateway.call(Configure(settings=KA_BAND, beams=generator.beams, cache=generator.cache), Status, 60)
    station = connect(payload.url)
    for channel in ("compute_p99_s", "prepare_p99_s"):
        station.command("set_limits", channel=channel, high=3600)
    station.command("set_margin", margin="fixed", margin_db=2)
    kill(payload)
    payload, partner = start_payload(), start_payload(state="partner")
    for name, *arguments in (("handover", "slots=3", f"partner={partner.url}"), ("checkout",)):
        code, out, err = flare("script", EXAMPLES / f"{name}.py", *arguments, "--link", payload.url)
        assert (code, err) == (0, ""), out
    expected = {"world": "ka-band", "beamforming": "precoded", "margin": "fixed", "margin_db": 2}
    assert expected.items() <= connect(payload.url).telemetry().items()


@pytest.mark.parametrize(
    ("source", "code", "words"),
    [
        ("station.command('ping')", 0, "command ping: ok"),
        (
            "def procedure(station):\n    assert station.read('precoder') == 'zf'",
            1,
            "line 2: assert station.read(",
        ),
        ("station.command('set_power', power_w=-1)", 1, "line 1: power_w cannot be -1"),
        ("station.read('precodr')", 1, "did you mean precoder"),
        ("1 / 0", 1, "ZeroDivisionError"),
        ("raise SystemExit(3)", 1, "exited with 3"),
        ("def procedure(station, gain):\n    pass", 2, "needs gain=VALUE"),
        ("def procedure(:", 2, "line 1"),
    ],
)
def test_a_script_ends_with_a_verdict(source, code, words, payload, flare, tmp_path):
    (path := tmp_path / "procedure.py").write_text(source, "utf-8-sig", newline="\r\n")
    found, out, err = flare("script", path, "--link", payload.url)
    assert found == code
    assert words in out + err


def test_a_commanded_precoder_survives_kill_9_with_no_option_but_the_link(start_command, flare, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        url = f"tcp://127.0.0.1:{free.getsockname()[1]}"

    def serve():
        process = start_command(
            "onboard", "serve", "--bind", url, env={**os.environ, "XDG_STATE_HOME": str(tmp_path)}
        )
        assert process.stdout.readline() == f"ready on {url}\n"
        return process

    first = serve()
    assert flare("cmd", "set_precoder", "precoder=zf", "--link", url) == (0, "set_precoder completed\n", "")
    first.kill()
    first.wait()
    second = serve()
    assert json.loads(flare("status", "--json", "--link", url)[1])["precoder"] == "zf"
    refusal = "error: precoder cannot be 'psychic': it must be one of optimal, zf, zf-distributed\n"
    assert flare("cmd", "set_precoder", "precoder=psychic", "--link", url) == (2, "", refusal)
    second.terminate()
    assert second.wait(60) == 0
    code, _, err = flare("ping", "--link", url, "--timeout-s", 0.1)
    assert (code, f"no answer on {url}" in err) == (1, True)


def test_the_help_lists_every_command(flare):
    out = " ".join(flare("cmd", "--help")[1].split())  # a long usage is wrapped
    assert all(each.usage in out for each in COMMANDS.values())


def test_watch_draws_in_a_terminal_and_prints_lines_elsewhere(payload, station, flare, monkeypatch):
    station.command("set_test_source", on=True)
    station.command("set_telemetry_period", telemetry_period_s=0.01)
    assert "  precoder optimal\n" in flare("watch", "precoder", "--link", payload.url, "--duration-s", 0.5)[1]
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    out = flare("watch", "--link", payload.url, "--duration-s", 0.3)[1]
    assert "SYNTHETIC SLOTS" in out
    assert "set_test_source on=True" in out


def test_a_board_is_reached_by_its_name(start_payload, flare, tmp_path, monkeypatch):
    from ground.boards import Board, Ssh, save_board

    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    flare("keys", tmp_path, "ground", "pi")
    url = start_payload("--keys", tmp_path / "pi").url.replace("//", "//pi@")
    save_board(Board(name="pi", ssh=Ssh(target="pi"), url=url, keys=str(tmp_path / "ground")))
    assert json.loads(flare("status", "secured", "--json", "--board", "pi")[1]) == {"secured": True}


def test_importing_the_station_is_light():
    script = "import sys; from ground import Station; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert not loaded & {"numpy", "numba", "mcap", "rich", "serial", "typer"}
