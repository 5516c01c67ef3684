"""Installing a release beside the running one, and proving it, without touching what runs."""

import hashlib
import json
import os
import re
import shlex
import shutil
import sys
from contextlib import suppress
from pathlib import Path

from ground.deploy.agent import talk
from ground.deploy.agent.folder import (
    LIBRARIES_FORMAT,
    RECORD,
    RELEASE_FORMAT,
    Folder,
    code_id_in,
    delete,
    read_record,
)
from ground.deploy.agent.libraries import install_libraries
from onboard.core.errors import FlareError
from onboard.core.files import write_atomically

_UNPACKED_PER_PACKED = 4  # the flight wheels grow 3.2 times
_WORKING_BYTES = 50_000_000  # kernels, bytecode, and room left for the running release's state

_START = """\
import atexit
import gc

from onboard.cli import main

atexit.register(gc.freeze)  # collecting Numba's objects on the way out would delay each restart
main()
"""
_MAKE_KEYS = (
    "import sys; from onboard.links.keys import make_keys; "
    "keys = make_keys(sys.argv[1]); keys.allow(*sys.argv[2:]); print(keys.public)"
)


class Release:
    """The flight code that names it, with the libraries that it runs on and where it listens."""

    def __init__(self, folder: Folder, manifest: dict, link: dict) -> None:
        self._folder, self._link = folder, link
        self._files: dict[str, dict] = manifest["files"]
        self._wheels = {name: file for name, file in self._files.items() if name.startswith("wheels/")}
        self._libraries = folder.libraries / _digest(self._wheels, sys.executable, sys.version_info[:2])
        self.code_id = code_id_in(self._files)
        self.name = self._name(f"{manifest['version']}-{self.code_id}")
        self._path = folder.releases / self.name

    def _name(self, stem: str) -> str:
        """A kept release keeps its name. Its code with other libraries or another link is .2."""
        kept = [name for name in (self._folder.active(), self._folder.previous()) if name]
        made_of = {"files": self._files, "libraries": self._libraries.name, "link": self._link}
        for name in kept:
            record = self._folder.record(name) or {}
            if all(record.get(part) == value for part, value in made_of.items()):
                return name
        namesakes = (re.fullmatch(rf"{re.escape(stem)}(?:\.(\d+))?", name) for name in kept)
        latest = max((int(match[1] or 1) for match in namesakes if match), default=0)
        return f"{stem}.{latest + 1}" if latest else stem

    @property
    def installed(self) -> bool:
        return self._folder.record(self.name) is not None and self._has_libraries

    @property
    def _has_libraries(self) -> bool:
        finished = read_record(self._libraries / RECORD, LIBRARIES_FORMAT) is not None
        return finished and (self._libraries / "bin" / "python").exists()

    def missing(self) -> list[str]:
        """The files to send. One that has been damaged in the store counts as missing."""
        needed = (name for name in self._files if not (self._has_libraries and name in self._wheels))
        return [] if self.installed else [name for name in needed if not self._is_stored(name)]

    def check_space(self, missing: list[str]) -> None:
        packed = 0 if self._has_libraries else sum(file["bytes"] for file in self._wheels.values())
        needed = sum(self._files[name]["bytes"] for name in missing) + _UNPACKED_PER_PACKED * packed
        needed += _WORKING_BYTES
        if not self.installed and (free := self._folder.free_bytes()) < needed:
            raise talk.DiskFull(f" ({free / 1e6:,.0f} MB free, {needed / 1e6:,.0f} MB needed)")

    def receive(self, name: str, data: bytes) -> None:
        if hashlib.sha256(data).hexdigest() != self._files[name]["sha256"]:
            raise FlareError(f"{name} does not match its hash: make the bundle again")
        self._folder.store.mkdir(exist_ok=True)
        self._stored(name).write_bytes(data)

    def install(self) -> None:
        if not self._has_libraries:
            talk.note("installing the flight libraries")
            self._install_libraries()
        delete(self._path)
        for name in self._files.keys() - self._wheels.keys():
            (self._path / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(self._stored(name), self._path / name)
        self._write_launchers()

    def prove(self) -> None:
        """Only a release that has passed gets its record, without which it cannot be switched to."""
        talk.note("compiling the kernels where they changed, and running the self-test")
        talk.check("the self-test", [*python_of(self._path), "-m", "onboard.selftest"])
        talk.note("starting it on a copy of the state")
        self._try_serving()
        record = {
            "format": RELEASE_FORMAT,
            "release": self.name,
            "link": self._link,
            "libraries": self._libraries.name,
            "files": self._files,
        }
        os.sync()  # so that no power cut leaves a record of files that never reached the disk
        write_atomically(self._path / RECORD, json.dumps(record).encode())

    def exchange_keys(self, peer: str, public_key: str) -> str:
        """Allows the peer, and returns the board's public key. The secret one never leaves the board."""
        command = [*python_of(self._path), "-c", _MAKE_KEYS, str(self._folder.keys), peer, public_key]
        return talk.check("making the keys", command).strip()

    def _stored(self, name: str) -> Path:
        return self._folder.store / self._files[name]["sha256"]

    def _is_stored(self, name: str) -> bool:
        path = self._stored(name)
        return path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest() == path.name

    def _install_libraries(self) -> None:
        delete(self._libraries)
        install_libraries(self._libraries, {name: self._stored(name) for name in self._wheels})
        os.sync()
        write_atomically(self._libraries / RECORD, json.dumps({"format": LIBRARIES_FORMAT}).encode())

    def _write_launchers(self) -> None:
        folder, start = self._folder, self._path / "flare-onboard.py"
        environment = {
            "PYTHONPATH": self._path / "runtime",
            "FLARE_CACHE_DIR": os.environ.get("FLARE_CACHE_DIR") or folder.kernels,
            "FLARE_PLUGINS": folder.plugins,
            "ORT_DISABLE_TELEMETRY": 1,
        }
        exports = shlex.join(["export", *(f"{name}={value}" for name, value in environment.items())])
        python = [self._libraries / "bin" / "python", "-s"]
        serve = ["serve", f"--state={folder.state}", f"--keys={folder.keys}"]
        serve += [f"--{flag}={value}" for flag, value in self._link.items() if value]
        start.write_text(_START)
        for name, words in (("python", []), ("flare-onboard", [start]), ("serve", [start, *serve])):
            command = shlex.join(map(str, [*python, *words]))
            (self._path / name).write_bytes(os.fsencode(f'#!/bin/sh\n{exports}\nexec {command} "$@"\n'))
            (self._path / name).chmod(0o755)

    def _try_serving(self) -> None:
        copy = self._folder.scratch / "state"
        if self._folder.state.is_dir():
            shutil.copytree(self._folder.state, copy, copy_function=_copy_unless_gone)
        serve = ["serve", "--bind=tcp://127.0.0.1:*", f"--state={copy}"]
        remarks = []
        with talk.started(["/bin/sh", self._path / "flare-onboard", *serve]) as trial:
            for is_result, line in talk.lines_of(trial, "the trial start"):
                if is_result and line.startswith("ready on "):
                    return
                remarks.append(line)
            raise talk.failure("the trial start", trial.wait(), remarks)


def python_of(release: Path) -> list[str]:
    return ["/bin/sh", str(release / "python")]


def _copy_unless_gone(source: str, target: str) -> None:
    with suppress(FileNotFoundError):  # the running release is still at work there
        shutil.copyfile(source, target)


def _digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:10]
