"""How a program starts and is interrupted: Ctrl-C at any moment, however often, ends it with one line.

It imports next to nothing, since it guards every other import.
"""

from __future__ import annotations

import atexit
import os
import signal
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_AGAIN_S = 0.02
_OBJECTS_BETWEEN_COLLECTIONS = 50_000


class _Ending:
    interrupted = False
    exit_code: int | None = None  # once only the interpreter's own exit is left
    advice: Callable[[], str] | None = None


def launch(module: str) -> None:
    """Run the module's `main`."""
    try:
        try:
            if signal.getsignal(signal.SIGINT) is signal.default_int_handler:  # a background job ignores it
                signal.signal(signal.SIGINT, _on_ctrl_c)
                # Or Python would put back the default for its last steps, and die by the signal.
                atexit.register(signal.signal, signal.SIGINT, signal.SIG_IGN)
            sys.unraisablehook = _raise_again
            collect_garbage_rarely()
            from importlib import import_module

            from onboard.core.text import text_only_output

            with text_only_output():  # from the start, for a parser's complaints too
                import_module(module).main()
        except SystemExit as end:
            _Ending.exit_code = end.code if isinstance(end.code, int) else int(end.code is not None)
            raise
    except (KeyboardInterrupt, Exception) as error:
        # A library that is interrupted as it loads or compiles may raise anything.
        if not (interrupt := interrupt_behind(error)) and not _Ending.interrupted:
            raise
        sys.exit(report_interrupt(interrupt))


def collect_garbage_rarely() -> None:
    """At Python's usual rate, the collector takes a tenth of the time in which the libraries load.

    Its last passes over them, as the process ends, would take as long again.
    """
    import gc

    atexit.register(gc.freeze)
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)


def advise_if_interrupted(advice: Callable[[], str] | None) -> None:
    """It gives the words, if any, on how to get at the work that an interrupt would leave unfinished."""
    _Ending.advice = advice


def interrupt_behind(error: BaseException | None) -> KeyboardInterrupt | None:
    """The interrupt that this exception is, or that caused it."""
    while error and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__ or (None if error.__suppress_context__ else error.__context__)
    return error if isinstance(error, KeyboardInterrupt) else None


def report_interrupt(interrupt: KeyboardInterrupt | None) -> int:
    """Prints the line, and gives the exit code."""
    if is_ours := signal.getsignal(signal.SIGINT) is _on_ctrl_c:
        signal.signal(signal.SIGINT, lambda *_: None)
    exec("")  # or after an interrupt inside an `exec`, as in a dataclass, `python -m` dies by the signal
    advice = _Ending.advice() if _Ending.advice else ""
    print(f"interrupted{advice and ': '}{advice}", file=sys.stderr, flush=True)
    _Ending.exit_code = exit_code = _exit_code_of(interrupt)
    if is_ours:
        signal.signal(signal.SIGINT, _on_ctrl_c)
    return exit_code


def _exit_code_of(interrupt: BaseException | None) -> int:
    return getattr(interrupt, "exit_code", 128 + signal.SIGINT)


def _on_ctrl_c(*_: object) -> None:
    if _Ending.exit_code is not None:
        os._exit(_Ending.exit_code)
    _Ending.interrupted = True
    raise KeyboardInterrupt


def _raise_again(lost: sys.UnraisableHookArgs) -> None:
    """Python discards what a finalizer or a callback from compiled code raises, as llvmlite's often are."""
    if not isinstance(lost.exc_value, KeyboardInterrupt):
        return sys.__unraisablehook__(lost)
    import threading

    _Ending.interrupted = True
    again = threading.Timer(_AGAIN_S, os.kill, (os.getpid(), _exit_code_of(lost.exc_value) - 128))
    again.daemon = True
    again.start()
