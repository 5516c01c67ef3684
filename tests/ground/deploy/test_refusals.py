"""Each fault of a board or of its address gets one line with the remedy."""

import shlex
import sys

import pytest
from typer.testing import CliRunner

from ground.deploy.agent import bootstrap
from ground.deploy.target import Probe, target_of
from hil.cli import app
from onboard import FlareError, InputError
from tests.boards.fixtures import changed_bundle
from tests.boards.sshd import free_port, write_script


@pytest.fixture
def refusal(bare_board, monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "config"))

    def deploy(*arguments, target="pi", config=bare_board.ssh_config, kind=FlareError):
        words = ["deploy", "--dry-run", "-F", config, *arguments, "--", target]
        with pytest.raises(kind) as caught:
            CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
        assert "\n" not in str(caught.value)
        assert not (tmp_path / "config").exists()
        return str(caught.value)

    return deploy


def test_an_unreachable_host(refusal):
    assert "cannot be reached (Connection refused): check its power" in refusal("--port", free_port())


@pytest.mark.parametrize(
    ("right", "wrong", "remedy"),
    [("user_key", "stranger_key", "ssh-copy-id pi"), ("Alias board", "Alias stranger", "log in once")],
)
def test_a_refused_key_and_an_unknown_host(refusal, bare_board, tmp_path, right, wrong, remedy):
    config = tmp_path / "-o 'odd' config"
    config.write_text(bare_board.ssh_config.read_text().replace(right, wrong))
    assert remedy in refusal(config=config)


def test_a_changed_host_key(refusal, bare_board, tmp_path):
    (tmp_path / "known").write_text(f"board {(bare_board.folder / 'stranger_key.pub').read_text()}")
    assert "ssh-keygen -R" in refusal("-o", f"UserKnownHostsFile={tmp_path / 'known'}")


@pytest.mark.parametrize(
    ("disguise", "remedy"),
    [
        ("struct.calcsize = lambda _: 4", "flash a 64-bit image"),
        ("sys.modules['venv'] = None", "-venv"),
        (
            "platform.python_version_tuple = lambda: ('3', '8', '10')",
            "has CPython 3.8, and the runtime needs",
        ),
        ("platform.python_version_tuple = lambda: ('3', '14', '0')", "name it with --python"),
        ("os.confstr = lambda _: 'glibc 2.27'", "glibc 2.28 or newer"),
        (
            "os.confstr = lambda _: 'glibc 2.27'; platform.python_version_tuple = lambda: ('3', '6', '9')",
            "glibc 2.28 or newer",
        ),
    ],
)
def test_a_board_that_cannot_run_the_runtime(refusal, tmp_path, disguise, remedy):
    program = f"import os, platform, struct, sys; {disguise}; exec(sys.argv[-1])"
    script = f'echo "a login banner"; exec {shlex.join([sys.executable, "-c", program])} "$@"'
    assert remedy in refusal("--python", write_script(tmp_path / """it's "my" $python""", script))


def test_a_board_with_no_ensurepip_is_not_refused(monkeypatch):
    monkeypatch.setitem(sys.modules, "ensurepip", None)
    assert target_of(Probe(**bootstrap.probe()), "pi").python


def test_a_board_with_no_python(refusal):
    assert "sudo apt install python3-venv" in refusal("--python", "python-none")


def test_a_bundle_for_another_python(refusal, native_bundle, tmp_path):
    manifest = changed_bundle(native_bundle, tmp_path / "bundle", {}) / "manifest.json"
    manifest.write_text(manifest.read_text().replace('"python": "3.', '"python": "4.'))
    assert "run flare bundle --arch" in refusal("--bundle", manifest.parent, kind=InputError)


@pytest.mark.parametrize(
    "text", ["-oProxyCommand=false", "two words", "it's", "a;b", "$(false)", "pi@-v", ""]
)
def test_an_address_or_name_that_could_be_an_option_or_a_command_is_refused(refusal, text):
    assert "not a board's address" in refusal(target=text, kind=InputError)
    assert "cannot name a board" in refusal(f"--name={text}", kind=InputError)
    if text:
        assert "--python must be" in refusal(f"--python={text}", kind=InputError)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--stop", "--remove"], "not both"),
        (["--remove"], "do not go with --remove"),
        (["--bind", "tcp://127.0.0.1:*"], "fixed port"),
        (["--housekeeping", "tcp://127.0.0.1:10015"], "not a UDP address"),
        (["--telecommands", "udp://0.0.0.0:10025"], "not on loopback"),
        (["--folder", "a:b"], "no colon"),
        (["--bundle", "nowhere"], "is not a bundle"),
        (["-o", "Nonsense=1"], "ssh refuses"),
    ],
)
def test_options_that_cannot_take_effect_are_refused(refusal, arguments, cause):
    assert cause in refusal(*arguments, kind=InputError)
