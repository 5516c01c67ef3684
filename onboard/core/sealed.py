"""A file's contents behind a hash of them and of its name, which shows any damage and any mix-up of files.

It is no signature: whoever can write the file can seal it.
"""

import hashlib

_SEAL_BYTES = hashlib.sha256().digest_size


def seal(name: str, contents: bytes) -> bytes:
    return _hash(name, contents) + contents


def unseal(name: str, data: bytes) -> bytes | None:
    """The contents, or None if `data` is not what `seal` gave for this name."""
    contents = data[_SEAL_BYTES:]
    return contents if data[:_SEAL_BYTES] == _hash(name, contents) else None


def _hash(name: str, contents: bytes) -> bytes:
    return hashlib.sha256(name.encode() + b"\0" + contents).digest()
