"""What a user stored with any release opens whole today. See CONTRIBUTING.md before changing a value here."""

import hashlib
import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

from ground.boards import find_board
from ground.deploy.agent.folder import LIBRARIES_FORMAT, Folder, read_record
from ground.deploy.agent.supervisors import installed_supervisor
from ground.deploy.bundle import load_bundle
from ground.station import Station, local_payload
from hil.console.run import RunSource
from hil.console.sources import RecordingSource
from hil.console.state import Question, state_of
from hil.recording.csi import recorded_csi
from models.scenario import load_scenario, with_settings
from models.scenario.loading import find_setting
from onboard import Plan, Problem, solve
from onboard.links.keys import Keys
from onboard.prediction import load_model
from onboard.uplink.tables import read_table
from tests.formats.board import MODEL, ROOT
from tests.formats.products import (
    BEAMS,
    BRIEF_BENCH,
    CACHE,
    SMALL_WORLD,
    SWEEP,
    flare,
    flare_onboard,
    inside,
    sets,
)
from tests.formats.releases import CHECKSUMS, files_in
from tests.formats.shapes import rows_of, within

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

RUN_SLOTS = {"0.1.0": 12, "0.2.0": 10}


def read_json(path):
    return json.loads(Path(path).read_bytes())


def test_the_files_are_as_the_release_wrote_them(stored):
    listed = dict(line.split("  ")[::-1] for line in Path(CHECKSUMS).read_text().splitlines())
    found = {
        path.relative_to(stored).as_posix(): hashlib.sha256(path.read_bytes()).hexdigest()
        for path in files_in(stored)
        if path.name != CHECKSUMS
    }
    assert found == listed


def test_a_problem_has_every_value(stored):
    problem = Problem.load("solver/problem.json")
    first, joint, _ = problem.beams
    assert first.subbands[0][1].channels.tolist() == [[1e-7, -4e-7j], [2e-7j, 3e-7]]
    assert (first.groups[0].backhaul_s, first.csi_error_variance, joint.power_w) == (0.5, 1e-17, (100, 200))
    problem.save("again.json")
    assert within(read_json("solver/problem.json")["beams"], read_json("again.json")["beams"])
    assert problem.efficiency == 0.97


def test_a_plan_has_every_value_and_warms_a_solve(stored):
    plan, problem = Plan.load("solver/plan.json"), Problem.load("solver/problem.json")
    assert (plan.precoder, plan.method) == ("optimal", "native")
    assert [beam.status for beam in plan.beams] == ["ok", "ok", "outage"]
    assert np.abs(plan.beams[1].subbands[0].groups[0].precoder) ** 2 == pytest.approx([100, 200], rel=1e-2)
    assert within(read_json("solver/plan.json")["beams"], plan.to_dict()["beams"])
    for old, new in zip(plan.beams[:2], solve(problem, warm_start=plan).beams, strict=False):
        assert new.latency_s <= 1.01 * old.latency_s


@pytest.mark.parametrize("path", ["world/scenario.toml", "run/scenario.toml"])
def test_a_scenario_has_every_value(stored, path):
    scenario, written = load_scenario(path), tomllib.loads(Path(path).read_text("utf-8"))
    del written["format"]
    values = {f"{section}.{name}": value for section in written for name, value in written[section].items()}
    assert len(values) > 60
    for key, value in values.items():
        setting = find_setting(key)
        assert getattr(getattr(scenario, setting.section), setting.name) == value, key
    assert with_settings(scenario, values) == scenario
    assert scenario.run.seed == (7 if path.startswith("run") else 1)


def test_a_virtual_board_and_its_counts_open(stored, monkeypatch):
    if not Path("virtual").exists():
        pytest.skip("this release had no virtual boards")
    monkeypatch.setenv("XDG_STATE_HOME", str(stored / "virtual"))
    assert flare("emulate").split()[-5:] == ["pi", "off", "instructions", "40022", "tcp://127.0.0.1:45550"]
    assert "NEEDS" in flare("bench", "--compare", "virtual/counts.json", "virtual/counts.json")


def test_a_run_folder_gives_its_summary_again(stored):
    flare("report", "run", "--out", "again")
    before, now = read_json("run/summary.json"), read_json("again/summary.json")
    assert (now["outcome"], now["slots"], now["terminals"], now["seed"]) == (
        "complete",
        RUN_SLOTS[stored.name],
        6,
        7,
    )
    assert now["files_delivered"] == sum(int(row["files_delivered"]) for row in rows_of("run/slots.csv")) > 0
    assert within(before, now, rel=0.02)  # a percentile is read from a histogram
    assert "STARLINK-4798" in Path("again/report.html").read_text("utf-8")
    assert recorded_csi(stored / "run" / "recording.mcap").shape[1:] == (6, 4)


def test_a_run_folder_and_a_stations_recording_open_in_the_console(stored, wait_until):
    run = RunSource(lambda: stored / "run" / "recording.mcap")
    wait_until(lambda: not state_of(run, Question())["is_live"])
    flown = state_of(run, Question(time_s=0.15, plots=("*rates",)))
    assert (flown["values"]["serving"], flown["values"]["precoder"], flown["notices"]) == (
        "both",
        "optimal",
        [],
    )
    assert [each.state for each in flown["scene"]["sky"]] == ["serving", "serving"]
    heard = state_of(RecordingSource(stored / "payload" / "station.mcap"), Question())
    assert (heard["values"]["precoder"], heard["is_silent"]) == ("zf", True)


def test_a_run_folder_replays(stored):
    found = json.loads(flare("replay", "run", "--json"))
    assert (found["slots"], found["recorded_version"], found["differs"]) == (
        RUN_SLOTS[stored.name],
        stored.name,
        False,
    )
    for role, before in read_json("run/replay.json")["satellites"].items():
        now = found["satellites"][role]
        assert now["slots"] == before["slots"] > 0
        assert now["recorded"]["mean_planned_rate_bps"] == before["recorded"]["mean_planned_rate_bps"]
        assert now["replayed"]["mean_planned_rate_bps"] > 0.8 * now["recorded"]["mean_planned_rate_bps"]


@pytest.mark.parametrize("path", ["training/csi.onnx", f"board/bundle/{MODEL}"])
def test_a_model_predicts_a_channel_that_stands_still(stored, path):
    model = load_model(Path(path).read_bytes())
    assert (model.card.taps, model.card.strides, model.card.ages) == (8, (1, 2), 16)
    window = np.tile(np.float32([1, 0]), (1, model.card.taps))
    (predicted,) = model.run(["prediction"], window, np.array([0]), model.no_adjustment()[:1])
    assert predicted.ravel() == pytest.approx([1, 0], abs=0.2)


def test_keys_still_know_each_other(stored):
    ground, payload = Keys("keys/throwaway-ground"), Keys("keys/throwaway-payload")
    assert ground.of_server(None) == payload.public
    assert payload.allowed() == {"throwaway-ground": ground.public}
    assert f'secret-key = "{ground.secret}"' in Path("keys/throwaway-ground/own.key_secret").read_text()


def test_tables_have_every_value(stored):
    for kind, name, values in (("beams", "beam", BEAMS), ("cache", "cache", CACHE)):
        table = read_table(kind, Path(f"payload/{name}.json").read_bytes())
        assert {field: getattr(table, field) for field in values} == values


def test_a_payload_starts_from_its_state_with_every_version_of_its_files(stored):
    expected = {"precoder": "zf", "power_w": 1234.5, "deadline_s": 0.004, "telemetry_period_s": 0.25}
    expected |= {"safe_mode": True, "beams_off": "2", "beams": 2, "cached_files": 1, "state": "saved"}
    expected |= {"active_beams": "beam.json", "previous_cache": "cache.json", "staged_model": "staged.onnx"}
    with local_payload(state="payload/state") as url, Station(url) as station:
        assert within(expected, station.telemetry())
        station.wait_for("alarms", "power_w", timeout_s=60)
        station.command("rollback", kind="cache")
        station.command("activate", kind="model")
        assert (station.read("cached_files"), station.read("active_model")) == (0, "staged.onnx")
    assert not list(stored.rglob("*.damaged"))


@pytest.mark.parametrize("topic", ["telemetry", "events", "steps"])
def test_a_stations_recording_exports_as_it_did(stored, topic):
    Path("now.csv").write_text(flare("ground", "export", "payload/station.mcap", "--topic", topic), "utf-8")
    assert rows_of("now.csv")
    assert within(rows_of(f"payload/{topic}.csv"), rows_of("now.csv"))


def test_bench_results_compare_as_they_did(stored):
    now = json.loads(flare("bench", "--compare", "bench/slot.json", "bench/peers.json", "--json"))
    assert within(read_json("bench/comparison.json")["rows"], now["rows"])
    assert now["rows"][0]["a_s"] == read_json("bench/slot.json")["slot"]["time"]["p50_s"]
    assert "A  board/bench.json: pi, " in flare("bench", "--compare", "board/bench.json", "bench/slot.json")


def test_a_board_times_the_slots_that_an_earlier_ground_sends(stored):
    slot = json.loads(flare_onboard("bench", "--recording", "bench/slots.msgpack", *BRIEF_BENCH))["slot"]
    assert (slot["time"]["samples"], slot["synthetic"]) == (3, False)
    assert "6 terminals in 2 beams" in slot["source"]


def test_a_sweep_is_taken_up_with_no_point_flown_again(stored, monkeypatch):
    before = rows_of("sweep/sweep.csv")
    monkeypatch.setattr("hil.sweep.run.run_tasks", None)
    monkeypatch.setattr("hil.sweep.journal.__version__", "9.0")
    with inside(stored / "sweep"), pytest.warns(UserWarning, match=f"flare-leo {stored.name} began this"):
        flare(*SWEEP, *sets(*SMALL_WORLD))
    assert [(row["payload.power_dbw"], row["version"]) for row in before] == [
        (p, stored.name) for p in ("30", "40")
    ]
    assert within(before, rows_of("sweep/sweep.csv"))


def test_a_listed_board_and_its_unit_are_found(stored, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(stored / "board"))
    board, written = find_board("pi"), read_json("board/flare-leo/boards/pi.json")
    assert (board.ssh.target, board.ssh.config, board.python) == ("pi", "/home/user/ssh_config", "python3")
    assert within({name: getattr(board, name) for name in ("url", "server_key", "keys", "release")}, written)
    assert board.folder == "~/.local/share/flare-leo"
    started = "serve" if stored.name == "0.1.0" else "python"
    assert f'"{ROOT}/current/{started}"' in installed_supervisor(ROOT).unit.read_text()


def test_a_boards_releases_are_known_and_survive_tidying(stored):
    folder, record = Folder(str(stored / "board")), read_json("board/release.json")
    [earlier] = read_json("board/history.json")["releases"]
    libraries = folder.libraries / record["libraries"]
    for place, name in (
        (folder.releases / record["release"], "release"),
        (folder.releases / earlier, "release"),
        (libraries, "libraries"),
    ):
        place.mkdir(parents=True)
        shutil.copy(f"board/{name}.json", place / "release.json")
    folder.point_to(record["release"])
    folder.tidy(keep_received=False)
    assert (folder.active(), folder.previous()) == (record["release"], earlier)
    assert folder.record(folder.active())["link"]["bind"].startswith("tcp://127.0.0.1:")
    assert read_record(libraries / "release.json", LIBRARIES_FORMAT)


def test_a_bundle_passes_its_hashes(stored):
    bundle = load_bundle(stored / "board" / "bundle")
    assert (bundle.manifest.version, list(bundle.contents)) == (stored.name, [MODEL])
    assert bundle.manifest.target.python == read_json("board/bundle/manifest.json")["target"]["python"]
