import math
import multiprocessing
import os
import signal
import time
from functools import partial

import pytest

from hil.studies.runner import gather, run_tasks
from onboard.core.errors import FlareError, InputError


def test_a_task_that_raises_or_kills_its_process_costs_no_other():
    tasks = {"a": partial(pow, 2, 3), "dies": partial(os._exit, 3), "raises": partial(math.sqrt, -1)}
    outcomes = {}
    run_tasks(tasks | {"b": partial(pow, 3, 2)}, "task", outcomes.__setitem__, jobs=2)
    assert (outcomes["a"], outcomes["b"]) == (8, 9)
    assert outcomes["dies"].reason == "its process died (exit code 3)"
    assert outcomes["raises"].reason.startswith("ValueError")


def test_one_job_runs_the_tasks_here_in_order_and_counts_on_from_those_done(capsys):
    ran = []
    run_tasks({name: partial(ran.append, name) for name in "ba"}, "point", lambda *_: None, done=2)
    assert ran == ["b", "a"]
    assert capsys.readouterr().err.splitlines() == ["point 3 of 4", "point 4 of 4"]


def test_results_are_gathered_in_the_tasks_order_however_they_end(monkeypatch):
    def backwards(tasks, *_):
        yield from reversed([(index, task()) for index, task in enumerate(tasks)])

    monkeypatch.setattr("hil.studies.runner.on_cores", backwards)
    assert list(gather({"a": lambda: 1, "b": lambda: 2}, "part", 2).items()) == [("a", 1), ("b", 2)]


@pytest.mark.parametrize(("error", "exit_code"), [(InputError, 2), (FlareError, 1), (OverflowError, 1)])
def test_the_first_failure_ends_a_gathering_with_its_name_and_exit_code(error, exit_code):
    def fail():
        raise error("the cause")

    with pytest.raises(FlareError, match=r'part "first" failed: .*the cause') as caught:
        gather({"first": fail, "second": partial(pytest.fail, "it went on")}, "part")
    assert caught.value.exit_code == exit_code


def test_ctrl_c_stops_the_workers():
    earlier = set(multiprocessing.active_children())
    tasks = {"quick": partial(pow, 2, 3), "endless": partial(time.sleep, 3600)}
    with pytest.raises(KeyboardInterrupt):
        run_tasks(tasks, "task", lambda *_: signal.default_int_handler(signal.SIGINT, None), jobs=2)
    assert set(multiprocessing.active_children()) <= earlier
