"""A venv with the flight libraries. It needs no pip, which Debian and Ubuntu leave out of their Python."""

import sys
import zipfile
from collections.abc import Mapping
from pathlib import Path

from ground.deploy.agent import talk
from onboard.core.errors import FlareError


def install_libraries(venv: Path, wheels: Mapping[str, Path]) -> None:
    """The ground has chosen the wheels for this board. The self-test writes the bytecode that is needed."""
    talk.check("making a venv", [sys.executable, "-I", "-m", "venv", "--without-pip", venv])
    packages = venv / "lib" / "python{}.{}".format(*sys.version_info) / "site-packages"
    for name, wheel in wheels.items():
        talk.check_listening()
        try:
            unpack_wheel(wheel, packages)
        except zipfile.BadZipFile as error:
            raise FlareError(f"{name} is no wheel ({error}): make the bundle again") from None


def unpack_wheel(wheel: Path, packages: Path) -> None:
    """Its importable files, as the wheel format places them. No script, header or manual is of use here."""
    with zipfile.ZipFile(wheel) as archive:
        for member in archive.infolist():
            top, _, rest = member.filename.partition("/")
            if top.endswith(".data"):
                place, _, member.filename = rest.partition("/")
                if place not in ("purelib", "platlib") or not member.filename:
                    continue
            path = Path(archive.extract(member, packages))  # which keeps every name inside the folder
            if member.external_attr >> 16 & 0o111:
                path.chmod(0o755)
