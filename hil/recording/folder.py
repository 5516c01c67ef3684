"""Finding a place for a run's files without touching an earlier run's."""

import itertools
import os
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from ground.run_links import LINKS
from onboard.core.errors import InputError

SCENARIO = "scenario.toml"
SLOTS = "slots.csv"
RECORDING = "recording.mcap"
SUMMARY = "summary.json"
REPORT = "report.html"
RESERVE = ".reserve"  # holds room for the last slots, the summary and the report, should the disk fill

_DEFAULT_PARENT = Path("runs")


def check_vacant(out: Path | None) -> None:
    """Refuse a folder that cannot take a new run. Nothing is created."""
    folder = out or _DEFAULT_PARENT
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not os.path.isdir(nearest):
        raise InputError(f"cannot write a run to {folder}: {nearest} is not a folder")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"cannot write a run to {folder}: {nearest} is not writable; choose another --out")
    for name in (SCENARIO, SLOTS, RECORDING, SUMMARY, REPORT) if out else ():
        if os.path.lexists(folder / name):
            raise InputError(
                f"{out} already holds {name}, and a run overwrites nothing: choose another --out"
            )


def claim(out: Path | None) -> Path:
    """Make the folder, and its empty scenario file as a mark that only one run can set."""
    check_vacant(out)
    try:
        folder = out or _new_default_folder()
        folder.mkdir(parents=True, exist_ok=True)
        (folder / SCENARIO).touch(exist_ok=False)
    except OSError as error:
        raise InputError(f"cannot write a run to {out or _DEFAULT_PARENT}: {error.strerror}") from None
    return folder


def tidy(folder: Path) -> None:
    """Remove what a run keeps only while it flies."""
    for name in (RESERVE, LINKS, f".{LINKS}"):
        with suppress(OSError):
            (folder / name).unlink()


def find_recording(given: Path) -> Path:
    """`given` is a run folder, a file in one, or a recording under any name."""
    if os.path.isfile(given) and given.suffix.lower() == ".mcap":
        return given
    folder = given.parent if os.path.isfile(given) else given
    if os.path.lexists(folder / RECORDING):
        return folder / RECORDING
    if not os.path.isdir(folder):
        raise InputError(f"there is no folder {folder}")
    if os.path.lexists(folder / SCENARIO):
        raise InputError(f"{folder} holds no {RECORDING}: no slot was flown into it")
    inner = sorted(folder.glob(f"*/{RECORDING}"))
    hint = f"; name one run, such as {inner[-1].parent}" if inner else ""
    raise InputError(f"{folder} is no run folder, since it holds no {RECORDING}{hint}")


def _new_default_folder() -> Path:
    _DEFAULT_PARENT.mkdir(exist_ok=True)
    stamp = datetime.now().strftime("%Y%m%d-%H%M%S")
    for attempt in itertools.count(1):
        folder = _DEFAULT_PARENT / (stamp if attempt == 1 else f"{stamp}-{attempt}")
        try:
            folder.mkdir()
            break
        except FileExistsError:
            continue
    return folder
