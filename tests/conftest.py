import subprocess
import sys
import time
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.boards.fixtures import bare_board, deployed_board, native_bundle

__all__ = ["bare_board", "deployed_board", "native_bundle"]

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# A test is left out of `make test-quick` if it uses one of these fixtures, or lies in one of these places.
SYSTEM_FIXTURES = {"start_command", "nursery", "bare_board", "deployed_board", "native_bundle"}
SYSTEM_PLACES = (
    *("formats/test_stored_files", "formats/test_written", "ground/deploy", "ground/station"),
    *("ground/training", "hil/bench", "hil/cli", "hil/engine/test_failures", "hil/engine/test_moving"),
    *("hil/plugins/test_commands", "hil/report", "hil/reproduce/test_study", "hil/soak"),
    *("hil/sweep/test_command", "onboard/bench/test_command", "onboard/doctor"),
    *("onboard/prediction/test_foreign", "onboard/prediction/test_model"),
)


def pytest_collection_modifyitems(items):
    for item in items:
        place = item.path.relative_to(Path(__file__).parent).as_posix()
        if SYSTEM_FIXTURES.intersection(item.fixturenames) or place.startswith(SYSTEM_PLACES):
            item.add_marker("system")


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
