"""The aarch64 bundle on a virtual board gives this machine's answers, and its times are marked."""

import json
import subprocess
import sys
from itertools import chain

import numpy as np

from hil.recording.entries import PlanRecord
from hil.recording.reader import read_entries
from onboard.protocol.records import BEAM_PLAN
from tests.boards.sshd import CHECKOUT

TOLERANCE = 1e-3
PASS_SLOTS = 200


SOLVE = """
import json, sys
from onboard import Problem, solve
latencies = {}
for path in sys.argv[1:]:
    for precoder in ("optimal", "zf"):
        latencies[f"{path} {precoder}"] = [b.latency_s for b in solve(Problem.load(path), precoder).beams]
print(json.dumps(latencies))
"""
INFER = """
import json, numpy as np
from onboard.prediction import default_model, load_model
model = load_model(default_model())
window = np.random.default_rng(0).standard_normal((180, 2 * model.card.taps), np.float32)
adjustment = model.no_adjustment()
print(json.dumps(model.run(["prediction"], window, np.arange(len(adjustment)), adjustment)[0].tolist()))
"""


def here_and_there(board, program, *files):
    here = subprocess.check_output([sys.executable, "-c", program, *files])
    return json.loads(here), json.loads(board.python(program, *map(board.put, files)))


def test_the_solver_gives_the_same_latencies(board):
    problems = [
        path for path in sorted(CHECKOUT.glob("examples/problems/*.json")) if ".best" not in path.name
    ]
    here, there = (
        np.array([*chain(*side.values())], float) for side in here_and_there(board, SOLVE, *problems)
    )
    print(f"\n{len(here)} beam latencies differ by at most {np.nanmax(np.abs(there / here - 1)):.1e}")
    np.testing.assert_allclose(there, here, rtol=TOLERANCE)


def test_onnx_inference_gives_the_same_prediction(board):
    here, there = map(np.array, here_and_there(board, INFER))
    print(f"\npredictions of size {here.std():.2f} differ by at most {np.abs(there - here).max():.1e}")
    np.testing.assert_allclose(there, here, atol=TOLERANCE * here.std())


def flown_latencies_s(board, folder, *flags):
    board.flare("run", "--slots", PASS_SLOTS, "--set", "timing=paper", "--out", folder, *flags)
    plans = read_entries(folder / "recording.mcap", [PlanRecord])
    beams = np.concatenate([np.frombuffer(plan.beams, BEAM_PLAN) for plan in plans])
    return beams["latency_s"][beams["power_w"] > 0]


def test_a_short_pass_with_the_board_in_the_loop_gives_the_same_latencies(board, tmp_path):
    here = flown_latencies_s(board, tmp_path / "here")
    there = flown_latencies_s(board, tmp_path / "there", "--board", board.name)
    machine = json.loads((tmp_path / "there" / "summary.json").read_text())["machine"]
    assert [machine[key] for key in ("processor", "architecture", "emulated")] == [
        "Cortex-A72, QEMU",
        "aarch64",
        True,
    ]
    assert "is emulated" in (tmp_path / "there" / "report.html").read_text()
    print(f"\n{len(here)} latencies of the pass differ by at most {np.abs(there / here - 1).max():.1e}")
    np.testing.assert_allclose(there, here, rtol=TOLERANCE)


def test_the_bench_marks_its_times_as_emulated(board):
    brief = ["--slots", 5, "--percentile", 100, "--seconds", 0.01, "--paced-slots", 0, "--budget-us", 1e9]
    brief += ["--set", "slot_uses=100000"]  # an emulated preparation does not fit into 20 ms
    lines = board.flare("bench", "--board", board.name, *brief).stdout.splitlines()
    assert lines[1].startswith("Cortex-A72, QEMU (aarch64")
    assert lines[-2].startswith("EMULATED")


def test_the_printed_commands_work_and_say_that_the_board_is_emulated(board, tmp_path):
    assert "emulated" in board.flare(*board.printed["ground"]).stdout
    assert "EMULATED" in board.flare(*board.printed["run"], "--out", tmp_path / "run").stdout
