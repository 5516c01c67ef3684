"""Asking before something is deleted, where a person is there to answer."""

import os
import sys

from onboard.core.errors import FlareError


def someone_can_answer() -> bool:
    """A job in the background, or one whose question would go to a file, would wait for ever."""
    try:
        in_background = os.tcgetpgrp(0) != os.getpgrp()
    except OSError:  # no terminal, or not one that controls this process
        in_background = False
    return os.isatty(0) and os.isatty(2) and not in_background


def confirm_removal(what: str) -> None:
    print(f"Delete {what}? [y/N] ", end="", file=sys.stderr, flush=True)
    answer = sys.stdin.buffer.readline()
    if not answer.endswith(b"\n"):
        print(file=sys.stderr)
    if answer.strip().lower() not in (b"y", b"yes"):
        raise FlareError("nothing was removed")
