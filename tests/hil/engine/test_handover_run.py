"""Whole runs through a handover, as a user starts them."""

import json
import os
import signal

import psutil

from ground import Station
from hil.comparison.gap import measure_gap
from hil.comparison.table import comparison_text
from hil.nodes.processes import Address
from hil.replay.run import replay_run
from hil.report import write_results
from hil.run.run import fly_pass
from hil.summary.figures import summarize
from hil.summary.statistics import folder_statistics
from models.scenario import load_scenario
from onboard.prediction import default_model
from tests.networks import linear_filter


def test_a_real_time_run_hands_over_and_reports_a_killed_gateway(start_command, wait_until, tmp_path):
    # Long slots, so that a loaded machine keeps up.
    settings = ["predictor=shipped", "slot_uses=1800", "lead_slots=3"]
    flags = ["--slots", 30, "--handover", "joint", "--realtime", *(f"--set={each}" for each in settings)]
    rig = start_command("hil", "run", "--out", tmp_path, *flags)
    wait_until(lambda: (tmp_path / "links.json").exists() or rig.poll() is not None)
    links = json.loads((tmp_path / "links.json").read_text())
    (gateway,) = (each for each in psutil.Process(rig.pid).children() if "ground.gateway" in each.cmdline())
    os.kill(gateway.pid, signal.SIGKILL)
    with Station(links["entering"]) as station:
        assert station.read("handover_role") == "entering"
    out, errors = rig.communicate(timeout=300)
    assert rig.returncode == 1, errors
    assert errors.splitlines()[-1].startswith("error: the gateway died on signal 9")
    assert links["departing"] in errors
    assert all(
        "the gateway died on signal 9" in each
        for each in (out, errors, (tmp_path / "report.html").read_text())
    )

    summary = json.loads((tmp_path / "summary.json").read_text())
    handover = summary["handover"]
    assert (summary["slots"], handover["slots"]) == (30, 15)
    assert handover["joint_slots"] > 0
    assert summary["wall_s"] >= 29 * summary["slot_s"]
    assert (tmp_path / "report.html").read_text().count('role="img"') == 14
    write_results(folder_statistics(tmp_path), tmp_path / "again")
    assert json.loads((tmp_path / "again" / "summary.json").read_text()) == summary


def fly_on(serve, folder, *settings):
    addresses = {0: Address(serve("departing").url), 1: Address(serve("entering").url)}
    scenario = load_scenario(None, ["slots=24", "focus=true", "timing=paper", *settings])
    flown = fly_pass(scenario, folder, addresses=addresses)
    assert flown.stopped_by is None
    return summarize(flown.stats)


def test_runtimes_at_given_urls_fly_a_foreign_model_which_replays_bit_for_bit(serve, tmp_path):
    (path := tmp_path / "csi.onnx").write_bytes(linear_filter())
    handover = fly_on(serve, tmp_path / "run", f"model_file={path}", "slots=100", "joint_slots=12")[
        "handover"
    ]
    assert (handover["joint_slots"], handover["predictor"]) == (12, "model")
    assert any(each["text"].startswith("fine-tuning skipped") for each in handover["events"])
    assert folder_statistics(tmp_path / "run").handover.model_verdict.startswith("the model serves")
    replayed = replay_run(tmp_path / "run", Address(serve("departing").url), ())
    assert [each.identical_slots == each.slots for each in replayed.satellites.values()] == [True, True]
    path.write_bytes(default_model())
    assert replay_run(tmp_path / "run", Address(serve("departing").url), [f"model_file={path}"]).differs


def test_the_comparison_gives_a_runs_figures_and_the_gap_on_its_channels(serve, tmp_path):
    handover = fly_on(serve, tmp_path, "scheme=centralized", "departing_csi=pilots")["handover"]
    gap = measure_gap(tmp_path / "recording.mcap")
    assert gap["beams"] == 12 * 8
    assert all(0 <= gap["converged"][each] <= gap["after_3_exchanges"][each] for each in ("p50", "p90"))
    rows = [{**handover, "timing": "paper", "name": name} for name in ("none", "baseline 2")]
    rows[0]["mean_rate_bps"] /= 2
    cells = [each.strip() for each in comparison_text({"rows": rows, "gap": gap}).splitlines()[3].split("|")]
    assert cells[1:6:2] == ["baseline 2", f"{handover['mean_rate_bps'] / 1e6:.1f}", "2.00"]
    assert cells[7:9] == ["2.0", f"{(4 * 12 + 4) / 12:.1f}"]  # with the four signals
