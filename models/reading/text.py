"""A user's file as text, and what is in doubt when it is saved in a code page that it does not name."""

import contextlib
import re
from collections.abc import Iterator

from onboard.core.errors import InputError
from onboard.core.files import decode_text, unicode_encoding

_NOT_TEXT = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Office file: save it as XLSX, CSV or plain text",
    b"{\\rtf": "rich text: save it as plain text",
    b"%PDF": "a PDF: save its content as plain text",
}
_LIKELY_CODE_PAGES = ("cp1250", "cp1251", "cp932", "gbk", "big5", "cp949", "mac_roman")
_WESTERN_MARKS = "\xa0\u2018\u2019\u201c\u201d\u2013\u2014\xb4°·«»€®©™…"
_FOREIGN_RUN = re.compile(r"[^\0-\x7f\xa0]{3}")
# What web pages and word processors make of spaces and minus signs.
_PASTED = {"\xa0": " ", "\t": " ", "\N{MINUS SIGN}": "-", "\N{EN DASH}": "-"}


def plain_text(data: bytes) -> str:
    for mark, kind in _NOT_TEXT.items():
        if data.startswith(mark):
            raise InputError(f"it is {kind}")
    # PowerShell's `>>` appends UTF-16 to a file of any encoding, which leaves zeros between the letters.
    return decode_text(data.replace(b"\0", b"") if unicode_encoding(data) == "utf-8" else data)


def pasted_lines(text: str) -> Iterator[tuple[int, str]]:
    """Each line's number and its trimmed text, without blank lines, `#` comments and what pasting does."""
    for pasted, plain in _PASTED.items():
        text = text.replace(pasted, plain)
    for place, padded in enumerate(text.split("\n"), 1):
        line = padded.strip()
        if line[:1] in ('"', "'") and line[-1] == line[0]:  # a spreadsheet's single column
            line = line[1:-1].strip()
        if line and (line[0] != "#" or line[1:2].isdecimal()):
            yield place, line


def is_in_code_page(data: bytes) -> bool:
    """Whether it is text whose letters beyond ASCII `plain_text` can only guess."""
    return not data.startswith(b"PK\x03\x04") and unicode_encoding(data) is None


def as_utf8(data: bytes, code_page: str) -> bytes:
    """The text recoded, unless it is in Unicode already."""
    try:
        return data.decode(code_page).encode() if is_in_code_page(data) else data
    except UnicodeDecodeError as error:
        line = len(data[: error.start + 1].splitlines())
        raise InputError(f"line {line} is not in the encoding {code_page}") from None
    except (LookupError, ValueError):
        raise InputError(f"{code_page!r:.40} is no known encoding: name one such as cp1251 or gbk") from None


def looks_western(name: str) -> bool:
    """Other scripts, read as Windows-1252, come out as symbols and runs of accented letters."""
    plausible = all(each.isascii() or each.isalpha() or each in _WESTERN_MARKS for each in name)
    return plausible and not _FOREIGN_RUN.search(name)


def other_readings(name: str) -> str:
    """What a name that was read as Windows-1252 is in the other usual code pages."""
    readings = []
    for code_page in _LIKELY_CODE_PAGES:
        with contextlib.suppress(UnicodeError):
            reading = name[:24].encode("cp1252").decode(code_page)
            if all(each.isascii() or each.isalpha() for each in reading):
                readings.append(f"{reading!r} in {code_page}")
    return ", ".join(readings)


def opening(text: str) -> str:
    """How a file begins, for a message. A failed download often says there what went wrong."""
    start = " ".join(text[:1000].split())
    return f"it begins {start[:60]!r}" if start else "it is empty"
