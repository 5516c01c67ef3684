from pathlib import Path
from textwrap import dedent

import pytest

from onboard.plugins.files import chosen_plugin


@pytest.fixture(scope="session")
def examples():
    return Path(__file__).parents[3] / "examples"


@pytest.fixture
def plugin(tmp_path):
    """Writes `mine.py`, as a solver if it defines `precode`."""

    def write(source, hang_s=60.0):
        (path := tmp_path / "mine.py").write_text(dedent(source).lstrip("\n"))
        return chosen_plugin(*((path, None) if "def precode" in source else (None, path)), hang_s)

    return write
