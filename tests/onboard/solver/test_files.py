import json
import re
from pathlib import Path

import numpy as np
import pytest

from onboard import Beam, Group, InputError, Problem, solve

PAPER = Path(__file__).parents[3] / "examples" / "problems" / "paper.json"


def small():
    group = {"bits": 9e8, "delay_s": 0.002, "channels": [[[4e-7, 1e-7], [3e-7, -2e-7]]]}
    beam = {
        "bandwidth_hz": 1e8,
        "power_w": [395.0],
        "noise_w_per_hz": 1.2e-20,
        "subbands": [{"groups": [group]}],
    }
    return {"format": "flare-problem/1", "efficiency": 0.97, "beams": [beam]}, beam, group


def test_a_saved_problem_gives_the_same_plan(tmp_path):
    problem = Problem.load(PAPER)
    problem.save(tmp_path / "again.json")
    solve(Problem.load(tmp_path / "again.json")).save(tmp_path / "plan.json")
    assert json.loads((tmp_path / "plan.json").read_text()) == solve(problem).to_dict()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_reads_a_problem_saved_on_windows_with_the_users_own_notes(tmp_path, encoding):
    document, beam, _ = small()
    beam["note"] = "Montréal"
    text = json.dumps(document, indent=1, ensure_ascii=False).replace("\n", "\r\n")
    (tmp_path / "p.json").write_bytes(text.encode(encoding))
    assert Problem.load(tmp_path / "p.json").beams[0].groups[0].channels[0, 1] == 3e-7 - 2e-7j


@pytest.mark.parametrize(
    ("level", "change", "message"),
    [
        (0, {"format": "flare-plan/1"}, "has the format 'flare-plan/1'"),
        (0, {"efficiency": 1.5}, "efficiency must be at most 1"),
        (0, {"beams": []}, "at least one beam"),
        (1, {"power_w": [1, 2, 3]}, "beam 0: power_w needs one budget a satellite"),
        (1, {"bandwidth_hz": "wide"}, "bandwidth_hz must be a number"),
        (1, {"noise_w_per_hz": 1e-60}, "check the units"),
        (1, {"subbands": [{"groups": []}]}, "each subband a group"),
        (2, {"bits": None}, "group 0: 'bits' is missing"),
        (2, {"bits": -1}, "bits must be finite and above 0"),
        (2, {"min_rate": 1}, "did you mean 'min_rate_bps'"),
        (2, {"channels": [[[float("nan"), 0]]]}, "group 0: the channel of user 0 holds NaN"),
        (2, {"channels": [[[1, 0]], [[1, 0], [0, 1]]]}, "ragged"),
        (2, {"channels": [[1, 0]]}, "[users, antennas, 2]"),
        (2, {"channels": [[[1e-7, 0]] * 17]}, "limit of 16"),
        (2, {"channels": [[[1e-7, 0]]] * 65}, "limit of 64"),
    ],
)
def test_a_bad_problem_is_refused_with_its_place_and_cause(tmp_path, level, change, message):
    parts = small()
    parts[level].update(change)
    (tmp_path / "p.json").write_text(json.dumps(parts[0]))
    with pytest.raises(InputError, match=re.escape(message)):
        Problem.load(tmp_path / "p.json")


def test_a_damaged_file_is_read_or_refused_but_never_crashes(tmp_path):
    random, clean, refused = np.random.default_rng(0), json.dumps(small()[0]).encode(), 0
    for _ in range(500):
        start = random.integers(len(clean))
        patch = random.choice(
            [b"", b"[", b"]", b"0", b"-", b"e99", b'""', b"null", b"{}", b"\xff", b"[" * 5000]
        )
        (tmp_path / "p.json").write_bytes(clean[:start] + patch + clean[start + random.integers(4) :])
        try:
            json.dumps(solve(Problem.load(tmp_path / "p.json")).to_dict(), allow_nan=False)
        except InputError:
            refused += 1
    assert 0 < refused < 500


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"precoder": "psychic"}, "optimal, zf"),
        ({"method": "guess"}, "native"),
        ({"deadline_s": -1}, "deadline"),
    ],
)
def test_a_bad_argument_names_what_would_do(arguments, message):
    with pytest.raises(InputError, match=message):
        solve(Problem([Beam([[Group([1], 1)]], 1, 1, 1)]), **arguments)


def test_a_list_that_is_nested_wrongly_is_told_how_to_write_it():
    group = Group([1.0], bits=1.0)
    with pytest.raises(InputError, match="a list of lists of groups"):
        Beam([group], 1.0, 1.0, 1.0)
    with pytest.raises(InputError, match="beams must be a list"):
        Problem(Beam([[group]], 1.0, 1.0, 1.0))
