"""A process that freezes as it starts or trains is named."""

import os
import signal
import time
from functools import partial

import pytest

from ground.deploy.agent import talk
from ground.station import local_payload
from hil.nodes.processes import Address, running_testbed
from hil.studies.workers import Failure, on_cores
from onboard import FlareError
from onboard.core import activity


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(activity, "FROZEN_S", 0.5)


def test_a_frozen_satellite_is_named_while_the_rig_waits_for_the_gateway():
    with running_testbed(10, lambda: None, {}) as testbed:
        os.kill(testbed.children[0].pid, signal.SIGSTOP)
        with pytest.raises(FlareError, match="departing satellite did not start: it is frozen"):  # noqa: PT012
            testbed.gateway()
            testbed.payload(0)


def test_a_gateway_that_freezes_as_it_trains_is_named():
    with running_testbed(10, lambda: None, {0: Address("tcp://127.0.0.1:*")}) as testbed:
        testbed.gateway()
        os.kill(testbed.gateway_child.pid, signal.SIGSTOP)
        with pytest.raises(FlareError, match=r"the gateway is frozen.*a signal has stopped it"):
            testbed.prepare_model(None, train=True)


def test_a_frozen_worker_costs_only_its_own_task():
    tasks = [partial(signal.raise_signal, signal.SIGSTOP), partial(time.sleep, 600), partial(abs, -1)]
    outcomes = dict(on_cores(tasks, jobs=2))
    assert outcomes.pop(2) == 1
    assert [(type(each), each.reason[:21]) for each in outcomes.values()] == [
        (Failure, "its process is frozen")
    ] * 2


def test_a_local_payload_that_freezes_as_it_starts_is_named(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text("import time; time.sleep(600)")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with pytest.raises(FlareError, match="the local payload did not start: it is frozen"), local_payload():
        pass


def test_a_boards_agent_names_a_step_that_freezes():
    with pytest.raises(FlareError, match="the self-test is frozen"):
        talk.check("the self-test", ["sleep", "600"])
