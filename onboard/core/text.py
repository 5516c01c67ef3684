"""Text from a user, a file or a board stays text on a terminal: what would steer one is spelled out."""

import io
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any, TextIO, cast

# Control codes, the marks that reorder or break a line, and the bytes of a file's name that are no text.
_STEERING = r"\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff"
_IN_ONE_LINE = re.compile(rf"[{_STEERING}\t\n\r]")
_IN_LINES = re.compile(rf"[{_STEERING}]|\r(?!\n)")


def printable(text: str) -> str:
    """As one line. The letters, spaces and joiners of every script are left as they are."""
    return _IN_ONE_LINE.sub(_spelled, text)


def printable_lines(text: str) -> str:
    """Line ends and tabs stay too."""
    return _IN_LINES.sub(_spelled, text)


def _spelled(match: re.Match[str]) -> str:
    # JSON leaves only the codes from 0x7f unescaped, and reads this spelling of them as the same text.
    return repr(match[0])[1:-1] if match[0] < "\x7f" else f"\\u{ord(match[0]):04x}"


class _TextOnly:
    on_duty = True

    def __init__(self, stream: TextIO) -> None:
        self.unguarded = stream

    def write(self, text: str) -> int:
        if not self.on_duty:
            return self.unguarded.write(text)
        returns = text.startswith("\r")  # as a counter does, to draw itself again
        self.unguarded.write("\r" * returns + printable_lines(text[returns:]))
        return len(text)

    def writelines(self, lines: list[str]) -> None:
        self.write("".join(lines))

    def __getattr__(self, name: str) -> Any:
        return getattr(self.unguarded, name)


@contextmanager
def text_only_output() -> Iterator[None]:
    """Meanwhile all that is printed is made printable, whoever prints it."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the terminal's encoding lacks
    with redirect_stdout(_guarded(sys.stdout)), redirect_stderr(_guarded(sys.stderr)):
        yield


@contextmanager
def unguarded_output() -> Iterator[None]:
    """For the user's own program, which may mean to colour what it prints."""
    _TextOnly.on_duty = False
    try:
        yield
    finally:
        _TextOnly.on_duty = True


def unguarded(stream: TextIO) -> TextIO:
    """For what draws on a terminal, and so must make its text printable itself, and for exact data."""
    return stream.unguarded if isinstance(stream, _TextOnly) else stream


def _guarded(stream: TextIO) -> TextIO:
    return stream and cast(TextIO, _TextOnly(unguarded(stream)))  # None if it was closed at the start
