"""The kinds of board that a bundle can be made for, and why a given board is not one of them."""

import re

import msgspec

from onboard.core.errors import FlareError, InputError

ARCHITECTURES = ("aarch64", "x86_64")
PYTHONS = ("3.10", "3.11", "3.12", "3.13")
OLDEST_GLIBC = 28  # 2.28, which the flight libraries' wheels ask for
USUAL_GLIBC = 35  # JetPack 6; Raspberry Pi OS has a newer one

_OTHER_NAMES = {"arm64": "aarch64", "amd64": "x86_64"}


class Target(msgspec.Struct, frozen=True, kw_only=True):
    architecture: str
    python: str
    glibc: int = USUAL_GLIBC  # the minor version of 2.x

    def __str__(self) -> str:
        return f"{self.architecture} with Python {self.python}"


class Probe(msgspec.Struct, frozen=True, kw_only=True):
    """What a board's Python says of itself."""

    system: str
    architecture: str
    bits: int
    implementation: str
    python: str
    free_threaded: bool
    libc: str
    has_venv: bool
    over_loopback: bool  # the ssh connection, as the board sees it


def named_target(architecture: str, python: str) -> Target:
    architecture = _OTHER_NAMES.get(architecture.lower(), architecture.lower())
    if architecture not in ARCHITECTURES:
        raise InputError(f"--arch must be {' or '.join(ARCHITECTURES)}, not {architecture!r}")
    if (minor := ".".join(python.split(".")[:2])) not in PYTHONS:
        raise InputError(f"--python must be {PYTHONS[0]} to {PYTHONS[-1]}, not {python!r}")
    return Target(architecture=architecture, python=minor)


def target_of(probe: Probe, name: str) -> Target:
    """The bundle that suits a board, or an error with the remedy."""
    glibc = re.fullmatch(r"glibc 2\.(\d+).*", probe.libc)
    if probe.system != "Linux":
        fault = f"runs {probe.system}: the runtime needs Linux"
    elif probe.bits != 64:
        fault = "runs a 32-bit OS, for which Numba has no wheel: flash a 64-bit image"
    elif probe.architecture not in ARCHITECTURES:
        fault = f"has a {probe.architecture} processor: use an {' or '.join(ARCHITECTURES)} board"
    elif glibc is None or int(glibc[1]) < OLDEST_GLIBC:  # first, since no other Python would mend it
        fault = f"has {probe.libc or 'no glibc'}: flash an image with glibc 2.{OLDEST_GLIBC} or newer"
    elif probe.python not in PYTHONS or probe.implementation != "CPython" or probe.free_threaded:
        found = f"{'free-threaded ' * probe.free_threaded}{probe.implementation} {probe.python}"
        fault = (
            f"has {found}, and the runtime needs Python {PYTHONS[0]} to {PYTHONS[-1]}: "
            "flash a newer image, or install one and name it with --python"
        )
    elif not probe.has_venv:
        fault = f"lacks Python's venv module: there, run sudo apt install python{probe.python}-venv"
    else:
        minor = min(int(glibc[1]), USUAL_GLIBC)
        return Target(architecture=probe.architecture, python=probe.python, glibc=minor)
    raise FlareError(f"{name} {fault}")
