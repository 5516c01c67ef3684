"""Running a Python file as a test procedure, with a log of its steps and a verdict."""

import ast
import inspect
import sys
import time
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ground.station.station import Station
from onboard.core.errors import FlareError, InputError
from onboard.core.files import read_text
from onboard.core.text import unguarded_output
from onboard.dictionary.entries import Field


class Procedure:
    """The file defines `procedure(station, ...)`, or else is a plain script that is given `station`."""

    def __init__(self, path: Path) -> None:
        self._path, self._source = path, read_text(path)
        self._began_s = time.monotonic()
        self.failure = ""
        self.cause: BaseException | None = None  # of the failure, unless the procedure returned False
        try:
            tree = ast.parse(self._source, str(path))
            self._code = compile(tree, str(path), "exec", optimize=0)  # its checks are asserts
        except (SyntaxError, ValueError) as error:
            place = f", line {error.lineno}: {error.msg}" if isinstance(error, SyntaxError) else f": {error}"
            raise InputError(f"{path}{place}") from None
        self._has_function = any(
            isinstance(each, ast.FunctionDef) and each.name == "procedure" for each in tree.body
        )

    def log(self, line: str) -> None:
        print(f"{time.monotonic() - self._began_s:7.2f}  {line}", flush=True)

    def run(self, station: Station, arguments: dict[str, str]) -> bool:
        """Whether it passed. It fails by an assert, or any other exception."""
        if arguments and not self._has_function:
            raise InputError(f"{self._path} defines no procedure(station, ...), and so takes no arguments")
        name = self._path.stem if self._has_function else "__main__"
        scope: dict[str, Any] = {"__name__": name, "__file__": str(self._path), "station": station}
        sys.path.append(str(self._path.absolute().parent))
        sys.argv[:] = [str(self._path)]
        failure = self._failure_of(lambda: exec(self._code, scope))
        if self._has_function and not failure:
            function = scope["procedure"]
            values = self._typed(function, arguments)
            failure = self._failure_of(lambda: function(station, **values))
        self.failure = failure
        station.step(f"FAILED {failure}" if failure else f"PASSED {self._path}")
        return not failure

    def _failure_of(self, part: Callable[[], Any]) -> str:
        try:
            with unguarded_output():
                return f"{self._path}: it returned False" if part() is False else ""
        except SystemExit as stop:
            self.cause = stop if stop.code else None
            return f"{self._path}: it exited with {stop.code!r}" if stop.code else ""
        except Exception as error:
            self.cause = error
            frames = traceback.extract_tb(error.__traceback__)
            line = next((each.lineno for each in reversed(frames) if each.filename == str(self._path)), None)
            if isinstance(error, AssertionError | FlareError):
                cause = str(error) or self._source.split("\n")[(line or 1) - 1].strip()
            else:
                cause = f"{type(error).__name__}: {error}"
            return f"{self._path}, line {line}: {cause}" if line else f"{self._path}: {cause}"

    def _typed(self, function: Callable, arguments: dict[str, str]) -> dict[str, Any]:
        """Each argument takes the type of its default."""
        parameters = dict(list(inspect.signature(function).parameters.items())[1:])
        values: dict[str, Any] = {}
        for name, text in arguments.items():
            if name not in parameters:
                raise InputError(
                    f"{self._path} has no argument {name!r}: it takes {', '.join(parameters) or 'none'}"
                )
            kind = type(parameters[name].default)
            values[name] = Field(name, kind, "").check(text) if kind in (bool, int, float) else text
        for name, each in parameters.items():
            if each.default is each.empty and each.kind is each.POSITIONAL_OR_KEYWORD and name not in values:
                raise InputError(f"{self._path} needs {name}=VALUE")
        return values
