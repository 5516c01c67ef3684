"""The flight libraries' wheels for a target: fetched once by pip, as it is configured, and then kept."""

import hashlib
import os
import re
import shutil
import subprocess
import sys
import tempfile
import zipfile
from email import message_from_bytes
from importlib.util import find_spec
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name, parse_wheel_filename

from ground.deploy.target import Target
from onboard.core.console import note
from onboard.core.errors import FlareError
from onboard.doctor.libraries import FLIGHT_LIBRARIES

_FIRST_GLIBC = 17  # manylinux2014


def flight_wheels(target: Target, refresh: bool = False) -> list[Path]:
    """The same wheels every time, with no network, until `refresh` or a change of the libraries' bounds."""
    requirements = [library.requirement for library in FLIGHT_LIBRARIES]
    digest = hashlib.sha256(repr((requirements, target.glibc)).encode()).hexdigest()[:10]
    folder = cache_root() / "wheels" / f"{target.architecture}-{target.python}-{digest}"
    if refresh or not any(folder.glob("*.whl")):
        note(f"fetching the flight libraries for {target}")
        try:
            folder.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=folder.parent, prefix=".fetching-") as scratch:
                fetched = _resolve(requirements, target, Path(scratch, "wheels"))
                shutil.rmtree(folder, ignore_errors=True)
                fetched.rename(folder)
        except OSError as error:
            raise FlareError(f"cannot keep wheels in {folder.parent}: {error.strerror}") from None
    return sorted(folder.glob("*.whl"))


def cache_root() -> Path:
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    root = Path(os.environ.get("FLARE_CACHE_DIR") or user_cache / "flare-leo").absolute()
    root.mkdir(mode=0o700, parents=True, exist_ok=True)
    return root


def glibc_needed(wheels: list[Path]) -> int:
    """The oldest glibc 2.x on which all the wheels load."""
    tags = (re.findall(r"manylinux_2_(\d+)", wheel.name) for wheel in wheels)
    return max((min(map(int, minors)) for minors in tags if minors), default=_FIRST_GLIBC)


def unmet_requirements(wheels: list[Path], target: Target) -> list[str]:
    """What the wheels need on the target and lack. Pip judges each condition by the Python that runs it."""
    there = {
        "python_version": target.python,
        "python_full_version": f"{target.python}.0",
        "platform_machine": target.architecture,
        "platform_system": "Linux",
        "sys_platform": "linux",
        "os_name": "posix",
        "extra": "",
    }
    versions = dict(parse_wheel_filename(wheel.name)[:2] for wheel in wheels)
    unmet = set()
    for wheel in wheels:
        with zipfile.ZipFile(wheel) as archive:
            name = next(n for n in archive.namelist() if re.fullmatch(r"[^/]+\.dist-info/METADATA", n))
            lines = message_from_bytes(archive.read(name)).get_all("Requires-Dist", [])
        for needed in map(Requirement, lines):
            version = versions.get(canonicalize_name(needed.name))
            met = version is not None and needed.specifier.contains(version, prereleases=True)
            if not met and (needed.marker is None or needed.marker.evaluate(there)):
                unmet.add(f"{needed.name}{needed.specifier}")
    return sorted(unmet)


def _resolve(requirements: list[str], target: Target, folder: Path) -> Path:
    while True:
        _download(requirements, target, folder)
        unmet = unmet_requirements(list(folder.glob("*.whl")), target)
        if not unmet:
            return folder
        if set(unmet) <= set(requirements):
            raise FlareError(f"pip did not fetch {', '.join(unmet)} for {target}")
        requirements = [*requirements, *unmet]
        shutil.rmtree(folder)


def _download(requirements: list[str], target: Target, folder: Path) -> None:
    if find_spec("pip") is None:
        raise FlareError(f"fetching wheels needs pip: run {sys.executable} -m ensurepip")
    # Pip does not take one tag to imply the older ones.
    tags = [*(f"manylinux_2_{minor}" for minor in range(target.glibc, _FIRST_GLIBC - 1, -1)), "manylinux2014"]
    command = [
        *(sys.executable, "-m", "pip", "download", "--quiet", "--no-input", "--only-binary=:all:"),
        *("--implementation=cp", f"--python-version={target.python}", f"--dest={folder}"),
        *(f"--platform={tag}_{target.architecture}" for tag in tags),
        *requirements,
    ]
    done = subprocess.run(command, capture_output=True, text=True, errors="replace")
    if done.returncode:
        errors = re.findall(r"^ERROR: (.+)", done.stderr, re.MULTILINE) or done.stderr.splitlines() or [""]
        raise FlareError(
            f"pip could not fetch the flight libraries for {target} ({errors[-1]}): "
            "check the network and pip's configuration, or deploy a --bundle that was made elsewhere"
        )
