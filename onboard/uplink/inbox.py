"""Files on their way up. Chunks come in order, and a file is known by its hash, so any sender can resume."""

import zlib
from concurrent.futures import Future
from functools import partial

from onboard.core.errors import FlareError, InputError
from onboard.core.worker import Worker
from onboard.protocol.operations import MAX_CHUNK_BYTES, MAX_UPLINK_BYTES, Chunk, Held
from onboard.state.folder import StateFolder

_UNFINISHED_FILES = 4
_QUEUED_WRITES = 16


class Inbox:
    def __init__(self, folder: StateFolder, disk: Worker) -> None:
        self._folder, self._disk = folder, disk
        self._sizes = folder.incoming_sizes()
        self._writes = 0
        self._fault = ""

    def receive(self, chunk: Chunk) -> Held:
        if len(chunk.sha256) != 32 or len(chunk.data) > MAX_CHUNK_BYTES:
            raise InputError(f"a chunk needs a SHA-256, and holds at most {MAX_CHUNK_BYTES:,} bytes")
        if not 0 < chunk.size <= MAX_UPLINK_BYTES or not 0 <= chunk.offset <= chunk.size - len(chunk.data):
            raise InputError(f"a chunk must lie inside a file of at most {MAX_UPLINK_BYTES >> 20} MiB")
        if self._fault:
            fault, self._fault = self._fault, ""
            raise FlareError(f"it cannot store the file: {fault}")
        sha256 = chunk.sha256.hex()
        held = self._sizes.get(sha256, 0)
        held = held if held <= chunk.size else 0
        if self._writes >= _QUEUED_WRITES:
            return Held(size=held, busy=True)
        if not chunk.data or chunk.offset != held or zlib.crc32(chunk.data) != chunk.crc32:
            return Held(size=held)
        self._sizes.pop(sha256, None)
        self._sizes[sha256] = held + len(chunk.data)
        if len(self._sizes) > _UNFINISHED_FILES:
            self.drop(next(iter(self._sizes)))
        self._writes += 1
        write = partial(self._folder.write_incoming, sha256, held, chunk.data)
        self._disk.submit(write, partial(self._written, sha256))
        return Held(size=self._sizes[sha256])

    def read(self, sha256: str) -> bytes:
        """The whole file, once its last chunk is written. The slots' thread must not wait for this."""
        if sha256 not in self._sizes:
            raise InputError("no file with that checksum has been uplinked")
        return self._disk.submit(partial(self._folder.read_incoming, sha256)).result()

    def drop(self, sha256: str) -> None:
        if self._sizes.pop(sha256, None) is not None:
            self._disk.submit(partial(self._folder.drop_incoming, sha256))

    def _written(self, sha256: str, write: "Future[None]") -> None:
        self._writes -= 1
        if (error := write.exception()) and sha256 in self._sizes:
            self._fault = getattr(error, "strerror", None) or str(error)
            self.drop(sha256)
