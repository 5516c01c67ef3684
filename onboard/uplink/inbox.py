"""Files on their way up. Chunks come in order, and a file is known by its hash, so any sender can resume."""

import zlib
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from onboard.core.errors import FlareError, InputError
from onboard.core.worker import Worker
from onboard.protocol.operations import MAX_CHUNK_BYTES, MAX_UPLINK_BYTES, Chunk, Held
from onboard.state.folder import StateFolder

_UNFINISHED_FILES = 4
_QUEUED_WRITES = 16


@dataclass
class _Upload:
    size: int = 0  # with the chunks that wait to be written
    fault: str = ""  # set on the disk's thread, long after its chunk was acknowledged

    def check(self) -> None:
        if self.fault:
            raise FlareError(f"it cannot store the file: {self.fault}")


class Inbox:
    def __init__(self, folder: StateFolder, disk: Worker) -> None:
        self._folder, self._disk = folder, disk
        self._uploads = {sha256: _Upload(size) for sha256, size in folder.incoming_sizes().items()}
        self._writes = 0

    def receive(self, chunk: Chunk) -> Held:
        if len(chunk.sha256) != 32 or len(chunk.data) > MAX_CHUNK_BYTES:
            raise InputError(f"a chunk needs a SHA-256, and holds at most {MAX_CHUNK_BYTES:,} bytes")
        if not 0 < chunk.size <= MAX_UPLINK_BYTES or not 0 <= chunk.offset <= chunk.size - len(chunk.data):
            raise InputError(f"a chunk must lie inside a file of at most {MAX_UPLINK_BYTES >> 20} MiB")
        sha256 = chunk.sha256.hex()
        upload = self._uploads.get(sha256) or _Upload()
        if upload.fault or upload.size > chunk.size:
            self.drop(sha256)
            if chunk.data:  # else a new upload begins, and the fault was the last one's
                upload.check()
            upload = _Upload()
        if self._writes >= _QUEUED_WRITES:
            return Held(size=upload.size, busy=True)
        if not chunk.data or chunk.offset != upload.size or zlib.crc32(chunk.data) != chunk.crc32:
            return Held(size=upload.size)
        upload.size += len(chunk.data)
        self._uploads.pop(sha256, None)
        self._uploads[sha256] = upload
        if len(self._uploads) > _UNFINISHED_FILES:
            self.drop(next(iter(self._uploads)))
        self._writes += 1
        self._disk.submit(partial(self._write, upload, chunk), self._written)
        return Held(size=upload.size)

    def read(self, sha256: str) -> bytes:
        """The whole file, once its last chunk is written. The slots' thread must not wait for this."""
        if (upload := self._uploads.get(sha256)) is None:
            raise InputError("no file with that checksum has been uplinked")

        def read() -> bytes:
            upload.check()
            return self._folder.read_incoming(sha256)

        return self._disk.submit(read).result()

    def drop(self, sha256: str) -> None:
        if self._uploads.pop(sha256, None):
            self._disk.submit(partial(self._folder.drop_incoming, sha256))

    def _write(self, upload: _Upload, chunk: Chunk) -> None:
        if upload.fault:
            return
        try:
            self._folder.write_incoming(chunk.sha256.hex(), chunk.offset, chunk.data)
        except OSError as error:
            upload.fault = error.strerror or str(error)
            with suppress(OSError):  # at once, since others need the room
                self._folder.drop_incoming(chunk.sha256.hex())

    def _written(self, _: "Future[None]") -> None:
        self._writes -= 1
