"""A plug-in's module. Whatever goes wrong in it becomes one line that names the file and the cause."""

import io
import os
import sys
from collections.abc import Callable
from time import perf_counter
from types import ModuleType
from typing import Any

from onboard.core.console import note
from onboard.core.errors import FlareError, InputError, describe_failure
from onboard.core.files import decode_text
from onboard.core.text import printable
from onboard.plugins.files import LOAD_FACTOR, PluginFile
from onboard.plugins.watchdog import Hang, watchdog_of

_NEEDS = {"solver": "precode(beam)", "planner": "plan(slot)"}


class UserCode:
    """Each has a module of its own, so two satellites in one process share none of its state."""

    def __init__(self, plugin: PluginFile) -> None:
        self.name = plugin.id.name
        self._shown_name = printable(self.name)  # the watchdog writes it straight to the terminal
        self.spent_s = 0.0  # inside its functions
        self._path, self._hang_s = str(plugin.path), plugin.id.hang_s
        self._watchdog, self._output = watchdog_of(os.getpid()), _Prefixed(f"{self.name}: ")
        self._module = module = ModuleType(f"flare_plugin_{plugin.id.sha256[:8]}")
        module.__file__ = self._path
        sys.modules[module.__name__] = module  # where dataclasses and pickle look for it
        if str(plugin.path.parent) not in sys.path:
            sys.path.append(str(plugin.path.parent))  # last, so that its neighbours shadow nothing of ours
        try:
            code = compile(decode_text(plugin.source), self._path, "exec")
            self._guarded("loading", LOAD_FACTOR * self._hang_s, exec, code, vars(module))
        except FlareError as error:
            raise InputError(str(error)) from None
        needed = _NEEDS[plugin.id.kind]
        if not self.defines(needed.partition("(")[0]):
            raise InputError(f"{self.name} must define the function {needed}, to serve as a {plugin.id.kind}")

    def defines(self, function: str) -> bool:
        return callable(getattr(self._module, function, None))

    def call(self, function: str, argument: object) -> Any:
        return self._guarded(function, self._hang_s, getattr(self._module, function), argument)

    def _guarded(self, what: str, limit_s: float, function: Callable[..., Any], *arguments: object) -> Any:
        # Standard output is for our results, so what the user prints goes to standard error.
        stdout, sys.stdout = sys.stdout, self._output
        try:
            self._watchdog.arm(limit_s, f"{self._shown_name}: {what}".encode())
            began_s = perf_counter()
            try:
                return function(*arguments)
            finally:
                self.spent_s += perf_counter() - began_s
                self._watchdog.disarm()
        except Hang as hang:
            cause = f"{what} hung: it had not returned after {limit_s:g} s (see --hang-s)"
            raise FlareError(describe_failure(hang, self._path, self.name, cause)) from None
        except (Exception, SystemExit) as error:
            raise FlareError(describe_failure(error, self._path, self.name)) from None
        finally:
            sys.stdout = stdout


class _Prefixed(io.TextIOBase):
    """Standard error, with each line marked as the plug-in's."""

    def __init__(self, prefix: str) -> None:
        self._prefix, self._unfinished = prefix, ""

    def write(self, text: str) -> int:
        *lines, self._unfinished = (self._unfinished + text).split("\n")
        for line in lines:
            note(self._prefix + line)
        return len(text)
