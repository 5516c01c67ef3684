import subprocess
import sys
import time
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

from onboard.core.launch import collect_garbage_rarely
from onboard.core.threads import one_blas_thread
from tests.boards.fixtures import bare_board, deployed_board, native_bundle

__all__ = ["bare_board", "deployed_board", "native_bundle"]

# As in every command. Under a test's real-time priority, one thread would spin in waiting for the others.
one_blas_thread()
threadpool_limits(1)
collect_garbage_rarely()

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# `--quick` leaves out the tests that use one of these fixtures, or lie in one of these places.
SYSTEM_FIXTURES = {"start_command", "nursery", "bare_board", "deployed_board", "native_bundle", "shared_data"}
SLOW_PLACES = """
    formats/test_stored_files.py formats/test_written_files.py
    ground/deploy ground/station ground/training ground/test_beams.py
    hil/bench hil/cli hil/console hil/report hil/soak hil/reproduce/test_study.py hil/sweep/test_command.py
    hil/engine/test_failures.py hil/engine/test_moving_demand.py hil/plugins/test_commands.py
    hil/nodes onboard/core/test_activity.py onboard/core/test_launch.py
    models/reading/test_any_bytes.py
    onboard/bench/test_command.py onboard/doctor onboard/runtime/test_commanded.py
    onboard/prediction/test_foreign.py onboard/prediction/test_model.py
    onboard/solver/osqp_sca onboard/solver/paper onboard/solver/sca
"""
SLOW = {Path(__file__).parent / place for place in SLOW_PLACES.split()}


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="leave out the system tests and other slow ones")


def pytest_ignore_collect(collection_path, config):
    return (config.getoption("--quick") and collection_path in SLOW) or None


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    if config.getoption("--quick"):
        items[:] = [item for item in items if SYSTEM_FIXTURES.isdisjoint(item.fixturenames)]
    # A file's tests stay on one worker. So do all that need the costliest fixtures, which are then made once.
    costly = {item.path for item in items if {"bare_board", "whole_run"}.intersection(item.fixturenames)}
    for item in items:
        item.add_marker(pytest.mark.xdist_group("costly" if item.path in costly else item.module.__name__))
    # The slowest files go first, so that no core is left waiting for one at the end.
    slow = {item.path for item in items if _is_slow(item)}
    items.sort(key=lambda item: (item.path not in costly, item.path not in slow))


def _is_slow(item):
    return not SYSTEM_FIXTURES.isdisjoint(item.fixturenames) or not SLOW.isdisjoint(
        [item.path, *item.path.parents]
    )


@pytest.fixture(scope="session")
def shared_data():
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real data files are not beside this checkout")
    return folder


@pytest.fixture(scope="session")
def start_command():
    """Starts `python -m PACKAGE ...` as a real process, and kills any that a test leaves running."""
    started = []

    def start(package, *arguments, **options):
        command = [sys.executable, "-m", package, *map(str, arguments)]
        started.append(
            subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)
        )
        return started[-1]

    yield start
    for process in started:
        if process.poll() is None:
            process.kill()
            process.communicate()


@pytest.fixture(scope="session")
def wait_until():
    """The limit leaves room for compiling on a loaded machine."""

    def wait(condition, timeout_s=300):
        deadline_s = time.monotonic() + timeout_s
        while not condition():
            assert time.monotonic() < deadline_s, "the condition never held"
            time.sleep(0.02)

    return wait
