"""Compiled entries on disk: one sealed file each, which any machine of the same kind can load.

A file is `PACKAGE-SOURCES/ENTRY-SIGNATURE.TARGET.nbc`. Its name says all that decides its machine code, and
nothing of where it was compiled. Numba's own cache would load a damaged file, and is tied to a source's path.
"""

import hashlib
import os
import pickle
import re
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, compiler, serialize
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

from onboard.core.console import note
from onboard.core.errors import InputError
from onboard.core.files import write_atomically
from onboard.core.sealed import seal, unseal

_PACKAGE = Path(__file__).parents[1]
# Besides the files of their own folder, kernels take code and constants from these.
_SHARED_SOURCES = ("jit/*.py", "core/limits.py", "protocol/records.py", "radio/rules.py", "solver/packing.py")
_SHAPING_NO_CODE = {_PACKAGE / "jit" / "__init__.py", _PACKAGE / "jit" / "cache.py"}
_NUMBA_SETTINGS = ("OPT", "BOUNDSCHECK", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT")

entries_asked_for: list[tuple[Callable[..., Any], tuple]] = []  # by this process, with their signatures


@cache
def cache_folder(kernels: Path) -> Path | None:
    """A writable folder for this version of the source files in `kernels`; None where there is none."""
    shared = {source for pattern in _SHARED_SOURCES for source in _PACKAGE.glob(pattern)} - _SHAPING_NO_CODE
    digest = hashlib.sha256()
    for source in (*sorted(shared), *_kernel_sources(kernels)):
        digest.update(source.read_bytes())
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    roots = (
        os.environ.get("FLARE_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR"),
        f"{user_cache}/flare-leo",
        f"{tempfile.gettempdir()}/flare-leo-{os.getuid()}",
    )
    for root in map(Path, filter(None, roots)):
        folder = root / f"{kernels.parent.name}-{digest.hexdigest()[:16]}"
        try:
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            # Cached code is executed, so another user's folder will not do.
            if root.stat().st_uid == os.getuid():
                folder.mkdir(exist_ok=True)
                (folder / "lock").touch()
                return folder
        except OSError:
            continue
    return None


def _kernel_sources(kernels: Path) -> list[Path]:
    """The folder's files, and those of any other `kernels` folder whose code they compile in."""
    folders = [kernels]
    for folder in folders:
        text = "".join(source.read_text("utf-8") for source in folder.glob("*.py"))
        imported = sorted(set(re.findall(r"^from onboard\.([\w.]*kernels)\b", text, re.MULTILINE)))
        folders += [each for name in imported if (each := _PACKAGE.joinpath(*name.split("."))) not in folders]
    return [source for folder in folders for source in sorted(folder.glob("*.py"))]


def flight_folders() -> list[Path]:
    """The cache's folders for all the kernels that fly."""
    return list(filter(None, map(cache_folder, sorted(_PACKAGE.rglob("kernels")))))


def processor_compiled_for() -> tuple[str, str, str]:
    """LLVM's triple, model and features."""
    return cpu_target.target_context.codegen().magic_tuple()


@cache
def target_name() -> str:
    """The processor's model, and a hash of its features and of the compiler's versions and settings."""
    triple, model, features = processor_compiled_for()
    versions = [sys.implementation.cache_tag, *(each.__version__ for each in (numba, llvmlite, np))]
    settings = [getattr(numba.config, name) for name in _NUMBA_SETTINGS]
    rest = _short_hash(triple, sorted(features.split(",")), versions, settings)
    return f"{re.sub(r'[^a-z0-9]+', '-', model.lower())}-{rest}"


class EntryCache(caching.NullCache):
    """Stands in for Numba's cache of one function. Whatever cannot be loaded is compiled again."""

    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        self._function, self._folder = function, folder

    def load_overload(self, sig: tuple, target_context: Any) -> Any:
        entries_asked_for.append((self._function, sig))
        path = self.path(sig)
        try:
            contents = unseal(sealed_name(path), path.read_bytes())
        except FileNotFoundError:
            return None
        except OSError:
            contents = None
        if contents is None:
            note(f"warning: the cached kernel {path} is damaged, and must be compiled again")
            return None
        # Numba's own cache would load every implementation that it compiles with, which takes half a second.
        rtsys.initialize(target_context)
        return compiler.CompileResult._rebuild(target_context, *pickle.loads(contents))  # type: ignore[attr-defined]

    def save_overload(self, sig: tuple, cres: Any) -> None:
        if cres.library.has_dynamic_globals:  # addresses in this process
            return
        path = self.path(sig)
        with suppress(
            OSError, InputError
        ):  # on a full disk it still runs, and the doctor says why it is slow
            for draft in self._folder.glob(f".{path.name}.*"):  # left by a power cut
                draft.unlink()
            write_atomically(path, seal(sealed_name(path), serialize.dumps(cres._reduce())))

    def path(self, signature: tuple) -> Path:
        function = self._function
        entry = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
        variant = _short_hash(function.__module__, function.__qualname__, [str(each) for each in signature])
        return self._folder / f"{entry}-{variant}.{target_name()}.nbc"


def sealed_name(path: Path) -> str:
    return f"{path.parent.name}/{path.name}"


def _short_hash(*facts: object) -> str:
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:12]
