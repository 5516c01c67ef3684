"""Compiling the kernels here for an emulated board, on which the same compiler is many times slower.

Numba compiles for one processor a process. So one process loads the kernels as usual, to learn their
signatures, and a second is told that this machine is the board. That one must never call a kernel.
"""

import importlib
import os
import pickle
import platform
import subprocess
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

import msgspec

import onboard
from onboard.core.console import note


class Processor(msgspec.Struct, frozen=True):
    """In LLVM's words."""

    triple: str
    model: str
    features: str


class _Order(msgspec.Struct, frozen=True):
    processor: Processor
    target: str
    folders: list[str]
    held: list[str]


def cross_compile(processor: Processor, target: str, folders: list[str], held: list[str]) -> dict[str, bytes]:
    """The kernels of those folders that are not held, by name.

    There are none unless this machine has the board's compiler and sources, which those names cover.
    """
    with tempfile.TemporaryDirectory(prefix="flare-kernels-") as scratch:
        path = os.pathsep.join([str(Path(onboard.__file__).parents[1]), *sys.path])
        order = msgspec.json.encode(_Order(processor, target, folders, held))
        command = [sys.executable, "-m", __name__, scratch]
        subprocess.run(command, input=order, cwd=scratch, env=os.environ | {"PYTHONPATH": path})
        return {
            f"{file.parent.name}/{file.name}": file.read_bytes() for file in Path(scratch).glob("*/*.nbc")
        }


def _pose_as(processor: Processor, cache: str) -> None:
    """Before Numba is imported."""
    from llvmlite import binding as llvm

    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    llvm.get_process_triple = llvm.get_default_triple = lambda: processor.triple
    llvm.Target.from_default_triple = lambda: llvm.Target.from_triple(processor.triple)
    platform.machine = lambda: processor.triple.partition("-")[0]
    os.environ.update(NUMBA_CPU_NAME=processor.model, NUMBA_CPU_FEATURES=processor.features)
    os.environ["FLARE_CACHE_DIR"] = cache


def _list_entries() -> None:
    from onboard.jit.cache import entries_asked_for
    from onboard.runtime.startup import warm_payload

    warm_payload()
    listed = [
        (function.__module__, function.__name__, signature) for function, signature in entries_asked_for
    ]
    pickle.dump(listed, sys.stdout.buffer)


def _compile(order: _Order, scratch: str) -> None:
    own_environment = dict(os.environ)
    _pose_as(order.processor, scratch)
    from onboard.jit import compile_entry
    from onboard.jit.cache import EntryCache, cache_folder, sealed_name, target_name

    if target_name() != order.target:
        note("this machine's Python or libraries are not the board's, so it cannot compile for the board")
        return
    listed = subprocess.check_output([sys.executable, "-m", __spec__.name], env=own_environment)
    wanted = []
    for module, name, signature in pickle.loads(listed):
        function = getattr(importlib.import_module(module), name)
        folder = cache_folder(Path(function.__code__.co_filename).parent)
        assert folder
        file = EntryCache(function, folder).path(signature)
        if folder.name in order.folders and sealed_name(file) not in order.held:
            wanted.append((function, signature))
    if wanted:
        note(f"compiling {len(wanted)} of its kernels here, which is quicker; this takes a minute or two")
    for function, signature in wanted:
        compile_entry(function, *(SimpleNamespace(_numba_type_=each) for each in signature))


if __name__ == "__main__":
    try:
        if len(sys.argv) == 1:
            _list_entries()
        else:
            _compile(msgspec.json.decode(sys.stdin.buffer.read(), type=_Order), sys.argv[1])
    except KeyboardInterrupt:
        sys.exit(1)
    except Exception as error:  # the board can still compile them itself
        sys.exit(f"warning: this machine could not compile for the board ({error})")
