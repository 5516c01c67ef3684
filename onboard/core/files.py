"""Reading text as people save it, and writing files so that a crash leaves the old one whole."""

import codecs
import os
from pathlib import Path

from onboard.core.errors import InputError

MAX_FILE_BYTES = 512 * 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)}
# With no mark, the zero bytes among the first four show a wide encoding.
_ZERO_BYTES: dict[tuple[bool, ...], str] = {
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
}


def read_bytes(path: str | os.PathLike[str], limit_bytes: int = MAX_FILE_BYTES) -> bytes:
    try:
        with open(path, "rb") as file:
            too_large = os.fstat(file.fileno()).st_size > limit_bytes
            data = b"" if too_large else file.read(limit_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if too_large or len(data) > limit_bytes:
        raise InputError(f"{path} is larger than the limit of {limit_bytes >> 20} MiB")
    return data


def unicode_encoding(data: bytes) -> str | None:
    """The form of Unicode that the text is in, or None where it is in some code page."""
    if marked := next((name for mark, name in _MARKS if data.startswith(mark)), None):
        return marked
    if unmarked := _ZERO_BYTES.get(tuple(byte == 0 for byte in data[:4])):
        return unmarked
    try:
        data.decode()
    except UnicodeDecodeError:
        return None
    return "utf-8"


def decode_text(data: bytes) -> str:
    """Text with `\\n` line ends, from UTF-8, UTF-16 or UTF-32. Any other line is read as Windows-1252."""
    encoding = unicode_encoding(data)
    if encoding:
        text = data.decode(encoding, errors="replace")
    else:
        text = "".join(map(_decode_line, data.removeprefix(codecs.BOM_UTF8).splitlines(keepends=True)))
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    # Joined files have a mark where each began, and `copy` ends them with Ctrl-Z.
    return text.replace("\n\ufeff", "\n").lstrip("\ufeff").rstrip("\x1a\0")


def _decode_line(line: bytes) -> str:
    text = line.decode(errors="surrogateescape")
    stray = len(text) - len(line.decode(errors="ignore"))
    beyond_ascii = len(text) - len(text.encode("ascii", "ignore"))
    # A stray byte among whole characters does not make the line another encoding.
    if stray and beyond_ascii <= 3 * stray:
        return line.decode("cp1252", errors="replace")
    return text.translate(_STRAY_BYTES) if stray else text


def read_text(path: str | os.PathLike[str], limit_bytes: int = MAX_FILE_BYTES) -> str:
    return decode_text(read_bytes(path, limit_bytes))


def write_atomically(path: str | os.PathLike[str], data: bytes) -> None:
    """Replace the file in one step. A device or a pipe is simply written to."""
    try:
        if Path(path).exists() and not Path(path).is_file():
            Path(path).write_bytes(data)
            return
        target = Path(path).resolve()
        draft = target.with_name(f".{target.name}.{os.getpid()}.part")
        try:
            with open(draft, "wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
