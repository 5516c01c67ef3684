import os

import pytest

from onboard.core import throttling
from onboard.core.throttling import watching_firmware
from onboard.doctor import hardware


@pytest.fixture
def vcgencmd(tmp_path, monkeypatch):
    """It prints these words in turn, and the last for ever. Gives the count of its calls."""

    def install(*words):
        (tmp_path / "words").write_text("".join(f"throttled={each:#x}\n" for each in words))
        (calls := tmp_path / "calls").touch()
        script = "head -n $(($(wc -l < calls) + 1)) words | tail -n 1; echo >> calls"
        (tmp_path / "vcgencmd").write_text(f'#!/bin/sh\ncd "{tmp_path}"\n{script}\n')
        (tmp_path / "vcgencmd").chmod(0o755)
        return lambda: len(calls.read_text())

    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    monkeypatch.setattr(throttling, "_SAMPLE_S", 0.01)
    return install


def test_the_doctor_prefers_vcgencmd_since_the_kernel_clears_its_own_flags(vcgencmd, tmp_path):
    (folder := tmp_path / "sys/devices/platform/soc/soc:firmware").mkdir(parents=True)
    (folder / "get_throttled").write_text("0\n")
    assert "only vcgencmd can say" in hardware.throttling(tmp_path).detail
    vcgencmd(0x10000)
    assert hardware.throttling(tmp_path).detail == "the firmware reports under-voltage since boot"


@pytest.mark.parametrize(
    ("words", "flags"),
    [
        ([0x50000], []),
        ([0x50000, 0x50000, 0x50004, 0x50000], ["throttling"]),
        ([0, 0, 0x10000], ["under-voltage"]),
    ],
    ids=["before it", "in one sample", "between two samples"],
)
def test_a_watch_tells_what_was_raised_during_it(vcgencmd, tmp_path, wait_until, words, flags):
    calls = vcgencmd(*words)
    with watching_firmware(tmp_path) as seen:
        wait_until(lambda: calls() > len(words))
    assert seen == flags
