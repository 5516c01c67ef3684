"""How every command ends: an expected error is one line and an exit code, and a warning is one line."""

import io
import os
import signal
import sys
import warnings
from collections.abc import Callable

from onboard.core.errors import FlareError


def note(text: str) -> None:
    """Progress and warnings go to standard error, which leaves standard output to results."""
    print(text, file=sys.stderr, flush=True)


def exit_code_of(command: Callable[[], int | None]) -> int:
    """Run a command, and report how it ended."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the terminal's encoding lacks
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: note(f"warning: {message}")
        try:
            code = command()
            sys.stdout.flush()
        except FlareError as error:
            note(f"error: {error}")
            return error.exit_code
        except KeyboardInterrupt:
            note("interrupted")
            return 128 + signal.SIGINT
        except BrokenPipeError:
            # The reader, such as `head`, has had enough. Python flushes again at exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 128 + signal.SIGPIPE
    return code or 0
