import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from onboard.core.realtime import Granted
from onboard.doctor import hardware, rights, software
from onboard.doctor.libraries import FLIGHT_LIBRARIES, Library
from onboard.runtime.startup import warm_payload

POLICY = "sys/devices/system/cpu/cpufreq/policy0/"
FIRMWARE = "sys/devices/platform/soc/soc:firmware/get_throttled"
JETSON = {"etc/nv_tegra_release": "# R36"}
SCHEDUTIL = {POLICY + "scaling_governor": "schedutil"}
CLOCKS = {POLICY + "scaling_max_freq": "1510400", POLICY + "cpuinfo_max_freq": "1728000"}


def test_the_flight_libraries_are_those_of_the_package():
    project = (Path(__file__).parents[3] / "pyproject.toml").read_text()
    flying = project.partition("# What flies.")[2].partition("# The ground")[0]
    assert re.findall(r'^ *"(.+?)"', flying, re.MULTILINE) == [each.requirement for each in FLIGHT_LIBRARIES]


def test_versions_are_compared_as_numbers():
    library = Library("a", "1.9", below="2", broken="1.21.0")
    versions = ["1.8.9", "1.9", "1.10.1", "1.21", "1.21.1", "2.0.0rc1"]
    assert [version for version in versions if library.admits(version)] == ["1.9", "1.10.1", "1.21.1"]


def test_a_missing_or_old_library_is_a_failure(monkeypatch):
    monkeypatch.setattr(software, "FLIGHT_LIBRARIES", [Library("numpy", "99"), Library("absent", "1")])
    findings = software.library_versions()
    assert [finding.level for finding in findings] == ["failure", "failure"]
    assert "numpy>=99" in findings[0].remedy


@pytest.mark.parametrize(
    ("check", "files", "level", "words"),
    [
        (hardware.governor, {}, "unknown", "no CPU governor"),
        (hardware.governor, {POLICY + "scaling_governor": "performance"}, "ok", "performance"),
        (hardware.governor, SCHEDUTIL, "warning", "echo performance"),
        (hardware.governor, SCHEDUTIL | JETSON, "warning", "jetson_clocks"),
        (hardware.throttling, {FIRMWARE: "0"}, "ok", "not held back"),
        (
            hardware.throttling,
            {FIRMWARE: "50005"},
            "warning",
            "under-voltage, throttling now use the official",
        ),
        (hardware.throttling, {FIRMWARE: "80000"}, "warning", "limit since boot fit a heat sink"),
        (hardware.throttling, CLOCKS | JETSON, "warning", "1510 of 1728 MHz choose the fastest"),
        (hardware.temperature, {"sys/class/thermal/thermal_zone0/temp": "48200"}, "ok", "48 C"),
        (hardware.temperature, {"sys/class/thermal/thermal_zone1/temp": "79000"}, "warning", "fan"),
        (hardware.temperature, {"sys/class/thermal/thermal_zone0/temp": ""}, "unknown", "no sensor"),
        (rights.serial_ports, {"dev/ttyUSB0": ""}, "ok", "ttyUSB0"),
        (
            rights.serial_ports,
            {"dev/ttyAMA0": "", "sys/class/tty/console/active": "ttyAMA0"},
            "warning",
            "raspi",
        ),
    ],
)
def test_a_boards_condition_is_read_from_its_files(tmp_path, check, files, level, words):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    finding = check(tmp_path)
    assert finding.level == level
    assert words in f"{finding.detail} {finding.remedy}"


def test_missing_rights_come_with_their_remedy(tmp_path, monkeypatch):
    assert "rtprio 40" in rights.real_time_rights(Granted(core=1)).remedy
    (tmp_path / "dev").mkdir()
    (tmp_path / "dev" / "ttyTHS1").touch()
    monkeypatch.setattr(os, "access", lambda *_: False)
    assert "usermod -aG" in rights.serial_ports(tmp_path).remedy


@pytest.mark.parametrize("cached", [True, False])
def test_the_doctor_tells_whether_the_kernels_are_cached_without_compiling_them(tmp_path, cached):
    warm_payload()
    environment = os.environ | ({} if cached else {"FLARE_CACHE_DIR": str(tmp_path)})
    output = subprocess.check_output([sys.executable, "-m", "onboard", "doctor", "--json"], env=environment)
    levels = {finding["check"]: finding["level"] for finding in json.loads(output)["findings"]}
    assert (levels["kernels"], levels["inference"]) == ("ok" if cached else "warning", "ok")
    assert "processor" not in levels
    assert not list(tmp_path.rglob("*.nbc"))
