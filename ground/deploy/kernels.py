"""Kernels that one board compiled, kept here for the next board with the same processor and libraries.

They are machine code, so a board that takes them trusts the board that made them. This machine trusts
neither: it keeps them apart from its own cache, and reads nothing of them but their seals.
"""

import base64
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated

import msgspec

from ground.deploy.cross import Processor, cross_compile
from ground.deploy.session import Session
from ground.deploy.wheels import cache_root
from onboard.core.console import note
from onboard.core.errors import InputError
from onboard.core.files import write_atomically
from onboard.core.sealed import unseal

FOLDERS_KEPT = 64  # for each kind of board; a release has about ten

_PLAIN = r"\w[\w.-]{0,199}"
_MAKER = ".maker"  # beside each kernel: the name of the board that it came from

_Name = Annotated[str, msgspec.Meta(pattern=rf"^{_PLAIN}\Z")]


class Survey(msgspec.Struct):
    target: _Name  # the processor's model, with a hash of its features and the libraries' versions
    folders: list[_Name]  # each with a hash of its sources
    held: list[str]
    emulated: Processor | None = None


def store_of(target: str) -> Path:
    return cache_root() / "board-kernels" / target


@contextmanager
def shared_kernels(session: Session, shares: bool = True) -> Iterator[None]:
    """Around the self-test: bring the board what it lacks, and once it has passed, keep what is new."""
    survey = None
    with suppress(msgspec.ValidationError):
        survey = msgspec.convert(session.call("survey_kernels"), Survey)
    if survey and shares:
        with _or_warning():
            _prepare(survey)
        _offer(session, survey)
    yield
    if survey and shares:
        with _or_warning():
            _collect(session, survey)


@contextmanager
def _or_warning() -> Iterator[None]:
    try:
        yield
    except (OSError, InputError, ValueError) as error:
        note(f"warning: its kernels could not be kept here ({error})")


def _prepare(survey: Survey) -> None:
    """An emulated board would take tens of minutes to compile what it lacks."""
    held = sorted({*survey.held, *_kept(survey)})
    if survey.emulated and set(survey.folders) - {name.partition("/")[0] for name in held}:
        for name, data in cross_compile(survey.emulated, survey.target, survey.folders, held).items():
            _keep(store_of(survey.target) / name, data, "this machine")


def _keep(path: Path, data: bytes, maker: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.with_suffix(_MAKER).write_text(maker)
    write_atomically(path, data)


def _kept(survey: Survey) -> dict[str, bytes]:
    """A damaged one is as good as none, and so is replaced by the next board's."""
    kept = {}
    for folder in survey.folders:
        for path in (store_of(survey.target) / folder).glob("*.nbc"):
            with suppress(OSError):
                if unseal(name := f"{folder}/{path.name}", data := path.read_bytes()):
                    kept[name] = data
    return kept


def _offer(session: Session, survey: Survey) -> None:
    lacking = {name: data for name, data in _kept(survey).items() if name not in survey.held}
    if lacking:
        makers = sorted({_maker(store_of(survey.target) / name) for name in lacking})
        note(f"sending {len(lacking)} compiled kernel{'s' * (len(lacking) > 1)}, from {' and '.join(makers)}")
    for name, data in lacking.items():
        session.call("receive_kernel", data, name=name)


def _collect(session: Session, survey: Survey) -> None:
    store, kept = store_of(survey.target), _kept(survey)
    for name in session.call("kernel_names"):
        folder, _, file = name.partition("/")
        # The first sound copy stays, so no later board can replace it.
        if name in kept or folder not in survey.folders or not re.fullmatch(rf"{_PLAIN}\.nbc", file):
            continue
        if unseal(name, data := base64.b64decode(session.call("send_kernel", name=name))):
            _keep(store / name, data, session.board.name)
    for used in filter(Path.is_dir, (store / folder for folder in survey.folders)):
        used.touch()
    for old in sorted(store.glob("*/"), key=lambda folder: -folder.stat().st_mtime)[FOLDERS_KEPT:]:
        shutil.rmtree(old, ignore_errors=True)


def _maker(kernel: Path) -> str:
    with suppress(OSError, ValueError):
        return kernel.with_suffix(_MAKER).read_text() or "another board"
    return "another board"
