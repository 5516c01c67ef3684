"""Moving a file over the link, in chunks as large as it carries quickly."""

import hashlib
import time
import zlib
from collections.abc import Callable
from pathlib import Path

from ground.station.session import Session
from onboard.core.errors import FlareError, InputError
from onboard.core.files import decode_text
from onboard.links.transport import is_serial
from onboard.protocol.operations import MAX_CHUNK_BYTES, MAX_UPLINK_BYTES, Chunk, GetTable, Held
from onboard.uplink.tables import FORMATS

Progress = Callable[[int, int], None]  # bytes that the payload holds, and the file's size

_FIRST_CHUNK_BYTES, _LEAST_CHUNK_BYTES, _SERIAL_CHUNK_BYTES = 1024, 256, 2048
_QUICK_S, _SLOW_S = 0.1, 1.0
_STALLED_S = 30.0


def kind_of(path: Path, data: bytes) -> str:
    text = decode_text(data[: 2 * 2**20])
    for kind, name in FORMATS.items():
        if f'"{name.partition("/")[0]}/' in text:
            return kind
    if path.suffix.lower() == ".onnx" or data.startswith(b"\x08"):  # ONNX opens with its IR version
        return "model"
    raise InputError(f"{path} is neither an ONNX model nor a {' or '.join(FORMATS.values())} file")


def send_file(session: Session, data: bytes, progress: Progress) -> str:
    """Returns its SHA-256. It goes on from whatever the payload holds already."""
    if not 0 < len(data) <= MAX_UPLINK_BYTES:
        raise InputError(
            f"a file of {len(data):,} bytes cannot be uplinked: the limit is {MAX_UPLINK_BYTES >> 20} MiB"
        )
    sha256, size = hashlib.sha256(data).digest(), _FIRST_CHUNK_BYTES
    largest = _SERIAL_CHUNK_BYTES if is_serial(session.url) else MAX_CHUNK_BYTES
    offset, moved_s = session.ask(Chunk(sha256=sha256, size=len(data)), Held).size, time.monotonic()
    progress(offset, len(data))
    while offset < len(data):
        part, sent_s = data[offset : offset + size], time.monotonic()
        chunk = Chunk(sha256=sha256, size=len(data), offset=offset, data=part, crc32=zlib.crc32(part))
        held = session.ask(chunk, Held)
        now_s = time.monotonic()
        if now_s - sent_s < _QUICK_S:
            size = min(2 * size, largest)
        elif now_s - sent_s > _SLOW_S:
            size = max(size // 2, _LEAST_CHUNK_BYTES)
        if held.size != offset:
            offset, moved_s = held.size, now_s
            progress(offset, len(data))
        elif now_s - moved_s > _STALLED_S:
            raise FlareError(f"the payload on {session.url} has stored nothing for {_STALLED_S:g} s")
        else:
            time.sleep(0.005)
    return sha256.hex()


def fetch_table(session: Session, kind: str) -> bytes:
    data = b""
    while True:
        chunk = session.ask(GetTable(kind=kind, offset=len(data), size=_SERIAL_CHUNK_BYTES), Chunk)
        data += chunk.data
        if len(data) >= chunk.size or not chunk.data:
            if hashlib.sha256(data).digest() != chunk.sha256:
                raise FlareError(f"the {kind} table changed while it was being fetched: try again")
            return data
