"""Debian's arm64 packages, fetched by an apt with private state and the user's own network settings."""

import re
import subprocess
from pathlib import Path

from onboard.core.errors import FlareError, InputError

SUITE = "bookworm"  # as Raspberry Pi OS 12, with Python 3.11
KEYRING = Path("/usr/share/keyrings/debian-archive-keyring.gpg")

_URL = re.compile(r"[a-z][a-z0-9+]*:/[^\s\"#]+")
_SETTINGS = """\
#clear APT::Architectures;
#clear APT::Update;
#clear DPkg;
APT::Architecture "arm64";
APT::Architectures { "arm64"; };
APT::Default-Release "";
APT::Install-Recommends "false";
APT::Install-Suggests "false";
APT::Update::Error-Mode "any";
APT::Get::AllowUnauthenticated "false";
APT::Sandbox::User "root";
Acquire::AllowInsecureRepositories "false";
Acquire::AllowWeakRepositories "false";
Acquire::Languages "none";
Acquire::Retries "2";
Debug::NoLocking "true";
"""


def configured_mirror() -> str:
    """The mirror of Debian that this machine's own apt uses."""
    query = ["apt-get", "indextargets", "--format", "$(REPO_URI) $(RELEASE)", "Component: main"]
    # Before the first `apt update`, only its address tells Debian from another source.
    for more, pattern in (
        (["Label: Debian"], r"^(\S+) "),
        (["--no-release-info"], r"^(\S+/debian/) [a-z]+$"),
    ):
        listed = subprocess.run([*query, *more], capture_output=True, text=True, errors="replace").stdout
        if found := re.search(pattern, listed, re.MULTILINE):
            return found[1]
    raise InputError("this machine's apt uses no mirror of Debian: give one with --mirror URL")


def check_mirror(url: str) -> str:
    if not _URL.fullmatch(url):
        raise InputError(f"--mirror must be a URL such as http://HOST/debian, not {url!r}")
    return url


class Archive:
    """Apt checks the mirror's index against Debian's keys, and each package against the index."""

    def __init__(self, folder: Path, mirror: str) -> None:
        if not KEYRING.is_file():
            raise FlareError(f"checking Debian's signatures needs {KEYRING}: install debian-archive-keyring")
        self._folder = folder
        for part in ("lists/partial", "archives/partial", "nothing", "single"):
            (folder / part).mkdir(parents=True, exist_ok=True)
        (folder / "status").touch()
        (folder / "sources.list").write_text(f"deb [signed-by={KEYRING}] {mirror} {SUITE} main\n")
        (folder / "apt.conf").write_text(_SETTINGS)
        self._apt("apt-get", "update")

    def fetch_system(self, names: tuple[str, ...]) -> list[Path]:
        """These packages, the essential ones, and all that they depend on."""
        self._apt("apt-get", "autoclean")
        self._apt("apt-get", "install", "--download-only", "--yes", "?essential", *names)
        return sorted((self._folder / "archives").glob("*.deb"))

    def fetch_one(self, name: str) -> Path:
        self._apt("apt-get", "download", name)
        return max((self._folder / "single").glob(f"{name}_*.deb"), key=lambda path: path.stat().st_mtime)

    def first_dependency(self, name: str) -> str:
        return self._apt("apt-cache", "depends", name).split("Depends:")[1].split()[0]

    def _apt(self, name: str, *words: str) -> str:
        folder = self._folder
        places = {
            "State": folder,
            "State::Lists": folder / "lists",
            "State::status": folder / "status",
            "Cache": folder,
            "Cache::Archives": folder / "archives",
            "Etc::SourceList": folder / "sources.list",
            "Etc::SourceParts": folder / "nothing",
            "Etc::Preferences": folder / "nothing" / "preferences",
            "Etc::PreferencesParts": folder / "nothing",
        }
        options = [
            "-q",
            "-c",
            str(folder / "apt.conf"),
            *(f"-oDir::{key}={at}" for key, at in places.items()),
        ]
        done = subprocess.run(
            ["env", "LC_ALL=C", name, *options, *words],
            cwd=folder / "single",
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
        )
        if done.returncode:
            cause = (re.findall(r"^E: (.+)", done.stderr, re.MULTILINE) or [done.stderr.strip()])[0]
            raise FlareError(
                f"apt could not fetch Debian {SUITE} for arm64 ({' '.join(cause.split())}): "
                "check the network, or give another --mirror"
            )
        return done.stdout
