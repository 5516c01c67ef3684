"""Telling a file's format, `flare-NAME/VERSION`, from the one that its reader knows.

The deployment agent runs this on a bare board, so it imports only the standard library until it must.
"""

import re
from typing import TypeVar

from onboard.core.errors import InputError

_Content = TypeVar("_Content")

_NAME = re.compile(r"(flare-[a-z-]+)/([0-9]{1,9})")


class NewerFormatError(InputError):
    """A later release wrote the file. It is not damaged, so it must be left as it is."""


def check_format(found: object, expected: str, source: object = "it") -> None:
    """`source` is what the message calls the file."""
    if found == expected:
        return
    name, _, version = expected.partition("/")
    theirs = _NAME.fullmatch(found) if isinstance(found, str) else None
    if theirs and theirs[1] == name and int(theirs[2]) > int(version):
        raise NewerFormatError(
            f"{source} has the format {found}, and this version reads {expected}: upgrade flare-leo"
        )
    has = "names no format" if found is None else f"has the format {found!r:.60}"
    raise InputError(f"{source} {has}, and this version reads {expected}")


def decode_json(text: str, content: type[_Content], expected: str, source: object = "it") -> _Content:
    """The format is checked first, since a newer file need not fit `content`."""
    import msgspec

    try:
        named = msgspec.json.decode(text, type=dict[str, msgspec.Raw]).get("format")
        check_format(None if named is None else msgspec.json.decode(named), expected, source)
        return msgspec.json.decode(text, type=content)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise InputError(f"{source} is not a {expected} file: {error}") from None
