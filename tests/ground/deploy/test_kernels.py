"""Kernels on their way from one board to the next. `make test-arm` has two virtual boards do it."""

import json
import sys
from types import SimpleNamespace

import pytest

from ground.deploy import kernels as ground_kernels
from ground.deploy.agent import kernels as agent_kernels
from ground.deploy.cross import Processor, cross_compile
from ground.deploy.kernels import shared_kernels, store_of
from onboard import FlareError
from onboard.core.sealed import seal
from onboard.jit.cache import target_name
from onboard.runtime.startup import warm_payload

FOLDER, TARGET = "solver-1", "core-1"
NAME = f"{FOLDER}/solve-1.{TARGET}.nbc"


class Board:
    """A session whose agent is in this process, and whose release says what it is told to."""

    def __init__(self, root, name, target=TARGET):
        self.board, self.cache, self.agent = SimpleNamespace(name=name), root / name, agent_kernels.Kernels()
        (self.cache / FOLDER).mkdir(parents=True)
        self._says = json.dumps({"target": target, "folders": [str(self.cache / FOLDER)], "held": []})

    def call(self, method, data=b"", name=""):
        return {
            "survey_kernels": lambda: self.agent.survey(["sh", "-c", 'echo "$0"', self._says]),
            "kernel_names": self.agent.names,
            "receive_kernel": lambda: self.agent.receive(name, data),
            "send_kernel": lambda: self.agent.send(name),
        }[method]()

    def deploy(self, compiled=None, shares=True):
        """What its cache held when the self-test began."""
        with shared_kernels(self, shares), self.agent.on_trial():
            held = [path.read_bytes() for path in self.cache.rglob("*.nbc")]
            if isinstance(compiled, Exception):
                raise compiled
            if compiled:
                (self.cache / NAME).write_bytes(compiled)
        return held


@pytest.fixture
def board(tmp_path, monkeypatch):
    monkeypatch.setattr(ground_kernels, "cache_root", lambda: tmp_path / "ground")
    return lambda *arguments: Board(tmp_path, *arguments)


def test_the_next_board_of_that_kind_gets_the_first_copy_and_is_told_whose_it_is(board, capsys):
    board("first").deploy(seal(NAME, b"code"))
    assert board("second").deploy(seal(NAME, b"other code")) == [seal(NAME, b"code")]
    assert board("third").deploy() == [seal(NAME, b"code")]
    assert capsys.readouterr().err.count("sending 1 compiled kernel, from first") == 2
    assert board("unlike", "core-2").deploy() == []


def test_a_board_with_its_own_kernels_neither_gives_nor_takes(board):
    board("first").deploy(seal(NAME, b"code"), shares=False)
    assert board("second").deploy(seal(NAME, b"code")) == []
    assert board("third").deploy(shares=False) == []


def test_a_damaged_kernel_is_neither_kept_nor_offered(board):
    board("first").deploy(seal(NAME, b"code")[:-1])
    assert board("second").deploy(seal(NAME, b"code")) == []
    (store_of(TARGET) / NAME).write_bytes(bytes(50))
    assert board("third").deploy(seal(NAME, b"new code")) == []
    assert board("fourth").deploy() == [seal(NAME, b"new code")]


def test_kernels_that_were_brought_do_not_stay_where_the_self_test_fails(board):
    board("first").deploy(seal(NAME, b"code"))
    second = board("second")
    with pytest.raises(FlareError, match=r"wrong answer; .* add --own-kernels"):
        second.deploy(FlareError("wrong answer"))
    assert not list(second.cache.rglob("*.nbc"))


def test_a_boards_words_name_no_place_outside_the_store(board, tmp_path):
    stray = board("first", "../../escaped")
    stray.agent.names = lambda: [NAME]
    stray.deploy(seal(NAME, b"code"))
    stray = board("second")
    stray.agent.names = lambda: [f"{FOLDER}/../../solve.nbc", "../solve.nbc"]
    stray.deploy()
    assert {path.name for path in tmp_path.iterdir()} == {"first", "second"}


def test_nothing_is_compiled_here_for_a_board_with_other_libraries(capfd):
    a72 = Processor("aarch64-unknown-linux-gnu", "cortex-a72", "+neon")
    assert cross_compile(a72, "cortex-a72-000000000000", [FOLDER], []) == {}
    assert "are not the board's" in capfd.readouterr().err


def test_a_release_lists_the_kernels_that_it_loads_and_an_earlier_one_lists_none():
    warm_payload()
    agent = agent_kernels.Kernels()
    survey = agent.survey([sys.executable])
    assert survey["target"] == target_name()
    assert any("solve_beams" in name for name in survey["held"])
    assert set(survey["held"]) == set(agent.names())
    assert agent_kernels.Kernels().survey([sys.executable, "-I", "-S"]) is None
