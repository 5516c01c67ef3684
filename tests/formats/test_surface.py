"""A program written against any release still works: see surface.py for what is compared."""

import subprocess
import sys

import pytest

from onboard import __version__
from tests.formats.releases import RELEASES, surface_of
from tests.formats.surface import breaks, describe_call, describe_surface


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_nothing_public_is_removed_or_changed(release):
    stored = surface_of(release)
    assert "--json takes no value" in stored["flare bench"]["offers"]
    assert list(breaks(stored, describe_surface())) == []


@pytest.mark.parametrize(
    ("later", "is_break"),
    [
        (lambda problem, precoder="zf", more=1: None, False),
        (lambda problem=None, precoder="zf": None, False),
        (lambda problem: None, True),
        (lambda problem, kind="zf": None, True),
        (lambda problem, precoder="optimal": None, True),
        (lambda problem, more=1, precoder="zf": None, True),
        (lambda problem, *, precoder="zf": None, True),
        (lambda problem, precoder="zf", *, more: None, True),
    ],
)
def test_a_signature_may_only_grow(later, is_break):
    earlier = describe_call(lambda problem, precoder="zf": None)
    assert any(breaks({"solve": earlier}, {"solve": describe_call(later)})) == is_break


@pytest.mark.parametrize(
    ("later", "is_break"), [([0, None], False), ([1, 9], False), ([2, 9], True), ([1, 8], True)]
)
def test_a_limit_may_only_widen(later, is_break):
    assert any(breaks({"a": {"limits": {"n": [1, 9]}}}, {"a": {"limits": {"n": later}}})) == is_break


@pytest.mark.parametrize("package", ["hil", "onboard"])
def test_each_command_prints_the_version_and_loads_no_heavy_library_for_it(package):
    command = [sys.executable, "-X", "importtime", "-m", package, "--version"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert done.stdout == f"flare-leo {__version__}\n"
    assert "numpy" not in done.stderr
