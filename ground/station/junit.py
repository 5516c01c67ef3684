"""A procedure's verdict as JUnit XML: one test case, whose name stays the same from run to run."""

import os
import re
import sys
import time
import traceback
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stdout, suppress
from datetime import datetime, timezone
from pathlib import Path
from typing import Any, TextIO
from xml.etree import ElementTree

from ground.station.commands import CommandRefused
from ground.station.station import Station, WaitTimeout
from onboard.core.errors import FlareError, InputError
from onboard.core.files import write_atomically

_FAILED_CHECKS = (AssertionError, SystemExit, CommandRefused, WaitTimeout)  # any other exception is an error
_NOT_XML = re.compile("[^\t\n\x20-\x7e\xa0-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_MOST_OUTPUT_CHARACTERS = 2**20


class _Tee:
    """Standard output, of which it keeps the end."""

    def __init__(self, stream: TextIO) -> None:
        self.kept: deque[str] = deque(maxlen=_MOST_OUTPUT_CHARACTERS)
        self._stream = stream

    def write(self, text: str) -> int:
        self.kept += text
        return self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


class JUnitCase:
    """It has passed, unless `fail` is called or an exception leaves `running`."""

    def __init__(self, path: Path, procedure: Path, arguments: list[str], inputs: list[Path]) -> None:
        if os.path.realpath(path) in map(os.path.realpath, (procedure, *inputs)):
            raise InputError(f"--junit would overwrite {path}: name another file")
        self._properties: dict[str, object] = {}
        self._path, self._procedure = path.absolute(), procedure  # the procedure may change folder
        self._name = " ".join([procedure.stem, *arguments])
        self._began, self._began_s = datetime.now(timezone.utc), time.monotonic()
        self._output = _Tee(sys.stdout)
        self._fault: ElementTree.Element | None = None

    def describe(self, station: Station) -> None:
        """Name the payload that is tested."""
        values = station.telemetry()
        known = {name: values[name] for name in ("version", "code_id", "processor") if values.get(name)}
        self._properties = {"link": station.url, **known}

    def fail(self, message: str, cause: BaseException | None = None) -> None:
        tag = "failure" if cause is None or isinstance(cause, _FAILED_CHECKS) else "error"
        self._fault = _element(tag, {"message": message, "type": type(cause).__name__ if cause else "False"})
        frames = traceback.extract_tb(cause.__traceback__) if cause else []
        own = [each for each in frames if each.filename == str(self._procedure)]
        self._fault.text = _xml_text("".join([*traceback.format_list(own), message]))

    @contextmanager
    def running(self) -> Iterator[None]:
        with suppress(OSError):  # writing then says what is wrong
            self._path.parent.mkdir(parents=True, exist_ok=True)
        # Written first too, so that a bad path is found at once, and a killed run leaves no earlier verdict.
        self.fail("the procedure did not finish", FlareError())
        self._write()
        self._fault = None
        try:
            with redirect_stdout(self._output):  # type: ignore[type-var]
                yield
        except BaseException as error:
            self.fail("interrupted" if isinstance(error, KeyboardInterrupt) else str(error), error)
            raise
        finally:
            self._write()

    def _write(self) -> None:
        tag = None if self._fault is None else self._fault.tag
        time_s = f"{time.monotonic() - self._began_s:.3f}"
        totals = {
            "tests": 1,
            "failures": int(tag == "failure"),
            "errors": int(tag == "error"),
            "time": time_s,
        }
        stem, began = self._procedure.stem, self._began.isoformat(timespec="seconds")
        case = _element(
            "testcase", {"classname": stem, "name": self._name, "file": self._procedure, "time": time_s}
        )
        if self._fault is not None:
            case.append(self._fault)
        ElementTree.SubElement(case, "system-out").text = _xml_text("".join(self._output.kept))
        suite = _element("testsuite", {"name": stem, **totals, "skipped": 0, "timestamp": began})
        if self._properties:
            listed = (_element("property", {"name": k, "value": v}) for k, v in self._properties.items())
            ElementTree.SubElement(suite, "properties").extend(list(listed))
        suite.append(case)
        root = _element("testsuites", {"name": "flare ground script", **totals})
        root.append(suite)
        ElementTree.indent(root)
        write_atomically(self._path, ElementTree.tostring(root, "utf-8", xml_declaration=True) + b"\n")


def _element(tag: str, attributes: Mapping[str, object]) -> ElementTree.Element:
    return ElementTree.Element(tag, {name: _xml_text(str(value)) for name, value in attributes.items()})


def _xml_text(text: str) -> str:
    """XML cannot hold most control characters even as entities, so they are spelt as in Python."""
    return _NOT_XML.sub(lambda found: ascii(found[0])[1:-1], text)
