import os
from pathlib import Path

import pytest

from tests.boards.emulated import boards_in, emulated_board


@pytest.fixture(scope="package")
def board():
    if not (folder := os.environ.get("FLARE_ARM_FOLDER")):
        pytest.skip("run make test-arm")
    with boards_in(Path(folder).absolute()), emulated_board("--no-count") as board:
        yield board
