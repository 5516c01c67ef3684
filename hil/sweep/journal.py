"""A sweep's folder: what it sweeps, and a line for each point that is done. It survives any kill."""

import fcntl
import hashlib
import os
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Annotated, BinaryIO

import msgspec

from hil.sweep.axes import MAX_POINTS
from hil.sweep.effects import RUN_SECTIONS
from hil.sweep.flight import PassFigures
from hil.sweep.grid import Grid
from models.scenario import Scenario, with_settings
from models.scenario.sections import SETTINGS
from models.wording import listed
from onboard import __version__
from onboard.core.errors import FlareError, InputError
from onboard.core.files import read_text, write_atomically
from onboard.core.formats import decode_json

FORMAT = "flare-sweep/1"
MANIFEST, JOURNAL = "sweep.json", "points.jsonl"


class Manifest(msgspec.Struct, kw_only=True):
    """All that a point's numbers depend on."""

    format: str = FORMAT
    version: str  # of the release that began it
    varied: dict[str, list[int | float | str]]
    settings: dict[str, list[str]]  # the values that each takes over the grid
    inputs: dict[str, str]  # the SHA-256 of each file or folder
    with_handover: bool | None = None  # None from release 0.1.0, which flew no handover, links or faults

    def differences(self, earlier: "Manifest") -> list[str]:
        """A setting that the earlier release did not have counts as being at its preset's default."""
        known = SETTINGS["run.preset"].choices
        presets = [each for each in self.settings.get("run.preset", ()) if each in known]
        plain = [with_settings(Scenario(), {"run.preset": each}) for each in presets] or [Scenario()]
        defaults = {key: list(map(_text, values)) for key, values in _values_taken(plain).items()}
        unflown = tuple(f"{section}." for section in RUN_SECTIONS if earlier.with_handover is None)
        found = [
            key
            for own, theirs in (
                (self.varied, earlier.varied),
                (defaults | self.settings, defaults | earlier.settings),
                (self.inputs, earlier.inputs),
            )
            for key in {**own, **theirs}
            if own.get(key) != theirs.get(key) and (key in self.varied or not key.startswith(unflown))
        ]
        if not found and earlier.with_handover not in (None, self.with_handover):
            found.append("whether the handover is flown")
        if not found and list(self.varied) != list(earlier.varied):
            found.append("the order of --vary")
        return list(dict.fromkeys(found))


class _Line(msgspec.Struct, kw_only=True):
    format: str = FORMAT
    version: str
    point: Annotated[int, msgspec.Meta(ge=0, lt=MAX_POINTS)]
    figures: PassFigures


def manifest_of(grid: Grid) -> Manifest:
    taken = _values_taken([point.scenario for point in grid.points if isinstance(point.scenario, Scenario)])
    paths = [value for values in taken.values() for value in values if isinstance(value, Path)]
    code = {f"--{grid.plugin.id.kind}": grid.plugin.id.sha256} if grid.plugin else {}
    return Manifest(
        version=__version__,
        varied=grid.axes,
        settings={key: list(map(_text, values)) for key, values in taken.items()},
        inputs={_text(path): _digest(path) for path in paths} | code,
        with_handover=grid.with_handover,
    )


def default_folder(manifest: Manifest) -> Path:
    """Named after the sweep, so that the same command finds it again."""
    return Path("runs", f"sweep-{hashlib.sha256(msgspec.json.encode(manifest)).hexdigest()[:8]}")


def _values_taken(scenarios: list[Scenario]) -> dict[str, list[object]]:
    return {
        key: list(dict.fromkeys(getattr(getattr(each, setting.section), setting.name) for each in scenarios))
        for key, setting in SETTINGS.items()
    }


def _text(value: object) -> str:
    return str(value).encode(errors="backslashreplace").decode()


def _digest(path: Path) -> str:
    digest = hashlib.sha256()
    files = sorted(path.glob("[!.]*")) if path.is_dir() else [path]
    for file in filter(Path.is_file, files):
        with suppress(OSError), file.open("rb") as data:  # flying it will name the cause
            while block := data.read(2**20):
                digest.update(block)
    if not path.exists():
        raise InputError(f"cannot read {path}: No such file or directory")
    return digest.hexdigest()


class Journal:
    def __init__(self, file: BinaryIO, with_handover: bool) -> None:
        self._file, self.with_handover = file, with_handover
        self.done: dict[int, PassFigures] = {}
        self.versions: dict[int, str] = {}  # of the release that flew each point
        file.seek(0)
        data = file.read()
        whole = data[: data.rfind(b"\n") + 1]
        file.truncate(len(whole))
        for text in whole.splitlines():
            with suppress(ValueError, msgspec.DecodeError, RecursionError):  # a damaged point is flown again
                line = msgspec.json.decode(text, type=_Line)
                self.done[line.point], self.versions[line.point] = line.figures, line.version

    def add(self, point: int, figures: PassFigures) -> None:
        line = _Line(version=__version__, point=point, figures=figures)
        try:
            self._file.write(msgspec.json.encode(line) + b"\n")
            os.fsync(self._file.fileno())
        except OSError as error:
            raise FlareError(f"cannot write {self._file.name}: {error.strerror}") from None
        self.done[point], self.versions[point] = figures, __version__


@contextmanager
def open_journal(folder: Path, manifest: Manifest) -> Iterator[Journal]:
    """Begin this sweep in an empty folder, or take it up where it stopped."""
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            held = {path.name for path in folder.glob("[!.]*")}
            if MANIFEST not in held and held - {JOURNAL}:
                raise InputError(f"{folder} holds other files, and no sweep: choose another --out")
            file = stack.enter_context(open(folder / JOURNAL, "a+b", buffering=0))
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"another sweep is running in {folder}") from None
        except OSError as error:
            raise InputError(f"cannot write a sweep to {folder}: {error.strerror}") from None
        if (folder / MANIFEST).exists():
            manifest = _earlier_manifest(folder, manifest)
        elif os.fstat(file.fileno()).st_size:
            raise InputError(f"{folder} holds points, but no {MANIFEST} to say of what: choose another --out")
        else:
            write_atomically(folder / MANIFEST, msgspec.json.format(msgspec.json.encode(manifest)) + b"\n")
        yield Journal(file, bool(manifest.with_handover))


def _earlier_manifest(folder: Path, manifest: Manifest) -> Manifest:
    """The folder's own, which must be of the same sweep."""
    earlier = decode_json(read_text(folder / MANIFEST), Manifest, FORMAT, folder / MANIFEST)
    if differences := manifest.differences(earlier):
        raise InputError(
            f"{folder} holds another sweep, which differs in {listed(differences, 5)}: choose another --out"
        )
    if earlier.version != manifest.version or earlier.settings.keys() != manifest.settings.keys():
        warnings.warn(
            f"flare-leo {earlier.version} began this sweep, and this one's numbers may differ from its own: "
            "the table names each point's version",
            stacklevel=1,
        )
    return earlier
