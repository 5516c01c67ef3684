"""The `station` fixture. Every pytest run loads this, so it imports nothing until it is used."""

from collections.abc import Iterator
from contextlib import closing
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from ground.station import Station
    from ground.station.target import Target


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("flare", "the payload behind the station fixture (default: a local process)")
    group.addoption("--flare-board", metavar="NAME", help="a board that flare deploy has set up")
    group.addoption("--flare-link", metavar="URL", help="a payload that is running, or the folder of a run")
    group.addoption("--flare-keys", metavar="DIR", help="the ground's keys for that link")
    group.addoption(
        "--flare-keep-state", action="store_true", help="let each test find what the earlier ones have set"
    )


@pytest.fixture(scope="session")
def _flare_connect(pytestconfig: pytest.Config) -> Iterator["Target"]:
    from ground.station.target import Target

    board, link, keys = (pytestconfig.getoption(f"flare_{name}") for name in ("board", "link", "keys"))
    if board and link:
        pytest.exit("give --flare-board or --flare-link, not both", pytest.ExitCode.USAGE_ERROR)
    with closing(Target(board, link, keys)) as target:
        yield target


@pytest.fixture
def station(_flare_connect: "Target", pytestconfig: pytest.Config) -> Iterator["Station"]:
    """A connected Station. One payload serves all the tests, and is put back as it was after each."""
    keep = pytestconfig.getoption("flare_keep_state")
    with _flare_connect(log=print) if keep else _flare_connect.borrowed(log=print) as connected:
        yield connected
