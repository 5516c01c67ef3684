"""A bundle: the runtime, the flight libraries' wheels and a manifest of hashes. It needs no network."""

import hashlib
import re
import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import msgspec

import onboard
from ground.deploy.target import Target
from ground.deploy.wheels import flight_wheels, glibc_needed
from onboard.core.errors import FlareError, InputError
from onboard.core.files import read_bytes, read_text
from onboard.core.formats import decode_json
from onboard.core.identity import flight_files

FORMAT = "flare-bundle/1"
MANIFEST = "manifest.json"

_FILE_NAME = re.compile(r"wheels/\w[\w.+!-]*\.whl|runtime(/\w[\w.+-]*)+")


class File(msgspec.Struct, frozen=True):
    sha256: Annotated[str, msgspec.Meta(pattern=r"^[0-9a-f]{64}\Z")]
    bytes: int


class Manifest(msgspec.Struct, frozen=True, kw_only=True):
    format: str = FORMAT
    version: Annotated[str, msgspec.Meta(pattern=r"^\w[\w.+!-]*\Z")]
    target: Target  # with the oldest glibc that will do
    files: dict[str, File]


@dataclass(frozen=True)
class Bundle:
    manifest: Manifest
    contents: dict[str, Path | bytes]

    def read(self, name: str) -> bytes:
        return _read(self.contents[name])

    def describe(self, names: list[str] | None = None) -> str:
        names = list(self.contents) if names is None else names
        wheels = sum(name.startswith("wheels/") for name in names)
        size_mb = sum(self.manifest.files[name].bytes for name in names) / 1e6
        others = _counted(len(names) - wheels, "runtime file")
        return f"{_counted(wheels, 'wheel')} and {others}, {size_mb:.1f} MB"


def runtime_files() -> dict[str, bytes]:
    return {f"runtime/{name}": data for name, data in flight_files().items()}


def build_bundle(target: Target, refresh: bool = False) -> Bundle:
    # Read at once, so that an edit during a deployment cannot part a file from its hash.
    contents: dict[str, Path | bytes] = {**runtime_files()}
    wheels = flight_wheels(target, refresh)
    contents |= {f"wheels/{wheel.name}": wheel for wheel in wheels}
    manifest = Manifest(
        version=onboard.__version__,
        target=msgspec.structs.replace(target, glibc=glibc_needed(wheels)),
        files={name: _measure(content) for name, content in contents.items()},
    )
    return Bundle(manifest, contents)


def load_bundle(folder: Path) -> Bundle:
    """Checks every file against the manifest."""
    manifest = _manifest_in(folder)
    for name, expected in manifest.files.items():
        if not _FILE_NAME.fullmatch(name):
            raise InputError(f"{folder / MANIFEST} lists {name!r}, which is no file of a bundle")
        if not (folder / name).is_file() or _measure(folder / name) != expected:
            raise FlareError(
                f"{folder / name} is missing or does not match its hash: copy or make the bundle again"
            )
    return Bundle(manifest, {name: folder / name for name in manifest.files})


def check_destination(folder: Path) -> None:
    """A bundle replaces only an empty folder, or an earlier bundle to which nothing has been added."""
    if not folder.exists() or (folder.is_dir() and not any(folder.iterdir())):
        return
    listed = {MANIFEST, *_manifest_in(folder).files} if (folder / MANIFEST).is_file() else set()
    held = (path for path in folder.rglob("*") if not path.is_dir() and "__pycache__" not in path.parts)
    if not listed or any(path.relative_to(folder).as_posix() not in listed for path in held):
        raise InputError(f"{folder} holds something other than a bundle: give --out a new folder")


def save_bundle(bundle: Bundle, folder: Path) -> None:
    check_destination(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.resolve().parent, prefix=".bundle-") as scratch:
            for name in bundle.contents:
                Path(scratch, name).parent.mkdir(parents=True, exist_ok=True)
                Path(scratch, name).write_bytes(bundle.read(name))
            Path(scratch, MANIFEST).write_bytes(msgspec.json.format(msgspec.json.encode(bundle.manifest)))
            for part in ("wheels", "runtime", MANIFEST):
                shutil.rmtree(folder / part, ignore_errors=True)
                if Path(scratch, part).exists():
                    shutil.move(Path(scratch, part), folder / part)
    except OSError as error:
        raise InputError(f"cannot write {folder}: {error.strerror}") from None


def _manifest_in(folder: Path) -> Manifest:
    if not (folder / MANIFEST).is_file():
        raise InputError(f"{folder} is not a bundle, since it has no {MANIFEST}: make one with flare bundle")
    return decode_json(read_text(folder / MANIFEST), Manifest, FORMAT, folder / MANIFEST)


def _read(content: Path | bytes) -> bytes:
    return content if isinstance(content, bytes) else read_bytes(content)


def _measure(content: Path | bytes) -> File:
    data = _read(content)
    return File(hashlib.sha256(data).hexdigest(), len(data))


def _counted(count: int, noun: str) -> str:
    return f"{count or 'no'} {noun}{'s' * (count > 1)}"
