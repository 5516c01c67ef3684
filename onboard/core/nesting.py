"""One limit on how deeply an input may nest, checked before a parser can run out of stack."""

import re

from onboard.core.errors import InputError

MAX_DEPTH = 64
TOO_DEEP = f"it is nested deeper than the limit of {MAX_DEPTH} levels"

_STRING = re.compile(rb'"[^"\\\n]*(?:\\.[^"\\\n]*)*"?')
_AS_ROUND = bytes.maketrans(b"[{]}", b"(())")
_NOT_BRACKETS = bytes(code for code in range(256) if code not in b"[{]}")


def check_nesting(text: str) -> None:
    """Refuse JSON or TOML whose brackets go too deep."""
    brackets = _STRING.sub(b"", text.encode(errors="replace")).translate(_AS_ROUND, _NOT_BRACKETS)
    for _ in range(MAX_DEPTH + 1):
        if b"(" * (MAX_DEPTH + 1) in brackets:
            raise InputError(TOO_DEEP)
        if b"()" not in brackets:
            return
        brackets = brackets.replace(b"()", b"")  # the innermost level
    raise InputError(TOO_DEEP)
