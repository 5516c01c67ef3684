"""How every command ends: an expected error is one line and an exit code, and a warning is one line."""

import os
import signal
import sys
import warnings
from collections.abc import Callable

from onboard.core.errors import FlareError
from onboard.core.launch import advise_if_interrupted, interrupt_behind, report_interrupt
from onboard.core.text import printable_lines, text_only_output


def note(text: str) -> None:
    """Progress and warnings go to standard error, which leaves standard output to results."""
    print(printable_lines(text), file=sys.stderr, flush=True)


def exit_code_of(command: Callable[[], int | None]) -> int:
    """Run a command, and report how it ended."""
    advise_if_interrupted(None)
    with text_only_output(), warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: note(f"warning: {message}")
        try:
            code = command()
            sys.stdout.flush()
        except FlareError as error:
            note(f"error: {error}")
            return error.exit_code
        except BrokenPipeError:
            # The reader, such as `head`, has had enough. Python flushes again at exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 128 + signal.SIGPIPE
        except BaseException as error:  # Typer turns Ctrl-C into a silent exit
            if interrupt := interrupt_behind(error):
                return report_interrupt(interrupt)
            raise
    return code or 0
