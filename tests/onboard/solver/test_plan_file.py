import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from onboard import Beam, Group, InputError, Plan, Problem, solve
from onboard.synthetic.draws import draw_problem, previous_slot

PROBLEMS = Path(__file__).parents[3] / "examples" / "problems"


def reloaded(plan, folder):
    plan.save(folder / "plan.json")
    return Plan.load(folder / "plan.json")


def iterations(plan):
    return sum(beam.iterations for beam in plan.beams)


@pytest.mark.parametrize("precoder", ["optimal", "zf"])
@pytest.mark.parametrize("name", ["paper", "handover", "hard"])
def test_a_loaded_plan_is_the_one_that_was_saved(tmp_path, name, precoder):
    plan = solve(Problem.load(PROBLEMS / f"{name}.json"), precoder)
    assert reloaded(plan, tmp_path).to_dict() == plan.to_dict()


def test_beams_of_unlike_sizes_and_one_with_no_rate_come_back(tmp_path):
    deaf = Beam([[Group([0, 0], 1e9)]], 1e8, 100, 1e-20)
    plan = solve(Problem([deaf, *draw_problem("two-satellite", 1, seed=0).beams]))
    loaded = reloaded(plan, tmp_path)
    assert (loaded.beams[0].status, loaded.beams[0].latency_s) == ("outage", None)
    assert [len(beam.subbands[0].groups[0].precoder) for beam in loaded.beams] == [2, 8]
    assert loaded.to_dict() == plan.to_dict()


@pytest.mark.parametrize(
    ("method", "kind"), [("native", "paper"), ("native", "two-satellite"), ("osqp", "pair")]
)
def test_a_loaded_plan_is_as_good_a_warm_start_as_the_saved_one(tmp_path, method, kind):
    problem = draw_problem(kind, 40 if method == "native" else 2, seed=1)
    earlier = solve(previous_slot(problem, seed=0), method=method)
    warm = solve(problem, method=method, warm_start=earlier)
    from_file = solve(problem, method=method, warm_start=reloaded(earlier, tmp_path))
    assert [b.latency_s for b in from_file.beams] == pytest.approx(
        [b.latency_s for b in warm.beams], rel=1e-3
    )
    assert iterations(from_file) == iterations(warm)
    if method == "native":
        assert iterations(warm) < iterations(solve(problem))
        assert from_file.to_dict() == warm.to_dict()


def test_a_path_is_not_taken_for_a_warm_start():
    with pytest.raises(InputError, match=r"Plan\.load"):
        solve(draw_problem("pair", 1, seed=0), warm_start="plan.json")


def test_a_problem_is_not_taken_for_a_plan():
    with pytest.raises(InputError, match=r"paper\.json has the format 'flare-problem/1'"):
        Plan.load(PROBLEMS / "paper.json")


def places(node):
    for key in node if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    st.integers(0, 10**6), st.sampled_from(["drop", None, [], {}, "", -1, 0, 1e-320, 1e308, -1e308, 2**40])
)
def test_an_edited_plan_is_refused_or_warms_a_sound_solve(tmp_path_factory, place, value):
    problem = draw_problem("two-satellite", 1, seed=2)
    cold = solve(problem)
    document = cold.to_dict()
    named = [each for each in places(document) if isinstance(each[1], str)]
    choices = named if place % 2 else list(places(document))
    node, key = choices[place // 2 % len(choices)]
    if value == "drop":
        del node[key]
    else:
        node[key] = value
    (path := tmp_path_factory.getbasetemp() / "edited-plan.json").write_text(json.dumps(document))
    try:
        plan = Plan.load(path)
    except InputError:
        return
    plan.save(path)
    assert np.isclose(solve(problem, warm_start=plan).beams[0].latency_s, cold.beams[0].latency_s, rtol=0.1)
