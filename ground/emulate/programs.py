"""The programs that virtual boards need on this machine."""

import shutil

from onboard.core.errors import FlareError

QEMU = "qemu-system-aarch64"
TO_RUN = (QEMU, "ssh", "ssh-keygen")
TO_BUILD = ("apt-get", "apt-cache", "dpkg-deb")

_PACKAGES = {
    QEMU: "qemu-system-arm",
    "ssh": "openssh-client",
    "ssh-keygen": "openssh-client",
    "apt-get": "apt",
    "apt-cache": "apt",
    "dpkg-deb": "dpkg",
}


def require(*names: str) -> None:
    if missing := [name for name in names if not shutil.which(name)]:
        packages = " ".join(dict.fromkeys(_PACKAGES[name] for name in missing))
        raise FlareError(
            f"a virtual board needs {', '.join(missing)}: on Debian or Ubuntu, sudo apt install {packages}"
        )
