"""A party's CURVE key pair and the peers that it trusts, as a folder of ZeroMQ certificates."""

import os
import re
import stat
from contextlib import suppress
from itertools import permutations
from pathlib import Path
from typing import Protocol

import zmq

from onboard.core.errors import InputError
from onboard.core.files import read_text, write_atomically
from onboard.core.formats import check_format

FORMAT = "flare-key/1"
SECRET_FILE, PUBLIC_FILE, ALLOWED_FOLDER = "own.key_secret", "own.key", "allowed"
PEER_NAME = re.compile(r"\w[\w.-]{0,99}")

_Z85_KEY = r"[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}"


class KeyRing(Protocol):
    secret: str
    public: str

    def allowed(self) -> dict[str, str]: ...

    def of_server(self, name: str | None) -> str: ...


class SharedKey:
    """One pair that both ends of a link hold, and which admits nobody else."""

    def __init__(self, secret: str) -> None:
        if not re.fullmatch(_Z85_KEY, secret):
            raise InputError("a secret key is 40 characters of Z85")
        self.secret, self.public = secret, zmq.curve_public(secret.encode()).decode()

    def allowed(self) -> dict[str, str]:
        return {"partner": self.public}

    def of_server(self, name: str | None) -> str:
        return self.public


class Keys:
    """Loads a folder that `make_keys` made. The peers are read on each use, so a change needs no restart."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder).expanduser().absolute()
        secret_file = self.folder / SECRET_FILE
        if not os.path.isfile(secret_file):
            raise InputError(
                f"{folder} holds no {SECRET_FILE}: name one party's folder, as `flare ground keys` makes them"
            )
        if os.name == "posix" and stat.S_IMODE(secret_file.stat().st_mode) & 0o077:
            raise InputError(f"others can use {secret_file}: run chmod 600 on it")
        self.secret = _read_key(secret_file, "secret")
        self.public = zmq.curve_public(self.secret.encode()).decode()

    def allowed(self) -> dict[str, str]:
        """Each trusted peer's public key, by name. A damaged file admits no one."""
        peers = {}
        for path in sorted((self.folder / ALLOWED_FOLDER).glob("*.key")):
            with suppress(InputError):
                peers[path.stem] = _read_key(path, "public")
        return peers

    def allow(self, name: str, public: str) -> None:
        _check_name(name)
        if not re.fullmatch(_Z85_KEY, public):
            raise InputError(f"{public!r} is not a public key, which is 40 characters of Z85")
        path = self.folder / ALLOWED_FOLDER / f"{name}.key"
        write_atomically(path, _certificate(public=public))
        path.chmod(0o600)

    def of_server(self, name: str | None) -> str:
        """The public key that a server must prove that it holds."""
        peers = self.allowed()
        if name is None and len(peers) == 1:
            [name] = peers
        if name not in peers:
            wanted = f"has no key for {name!r}" if name else "does not hold exactly one key"
            raise InputError(
                f"{self.folder / ALLOWED_FOLDER} {wanted}: name the server as in tcp://NAME@HOST:PORT, "
                f"out of {', '.join(peers) or 'none yet'}"
            )
        return peers[name]


def make_keys(folder: str | os.PathLike[str]) -> Keys:
    """A new key pair that only its owner can read. One that is already there is kept."""
    home = Path(folder).expanduser()
    try:
        for each in (home, home / ALLOWED_FOLDER):
            each.mkdir(0o700, parents=True, exist_ok=True)
            each.chmod(0o700)  # before any key is inside
        if not (home / SECRET_FILE).exists():
            public, secret = (key.decode() for key in zmq.curve_keypair())
            write_atomically(home / SECRET_FILE, _certificate(public=public, secret=secret))
        (home / SECRET_FILE).chmod(0o600)
        keys = Keys(home)
        write_atomically(home / PUBLIC_FILE, _certificate(public=keys.public))
        (home / PUBLIC_FILE).chmod(0o600)
    except OSError as error:
        raise InputError(f"cannot make keys in {folder}: {error.strerror}") from None
    return keys


def make_keyring(folder: Path, names: list[str]) -> list[Keys]:
    """A folder for each party under `folder`, each allowing all the others."""
    for name in names:
        _check_name(name)
    parties = {name: make_keys(folder / name) for name in names}
    for name, other in permutations(parties, 2):
        parties[name].allow(other, parties[other].public)
    return list(parties.values())


def _check_name(name: str) -> None:
    if not PEER_NAME.fullmatch(name):
        raise InputError(f"{name!r} cannot name a peer: use letters, digits, dots and dashes")


def _certificate(**keys: str) -> bytes:
    lines = "".join(f'    {kind}-key = "{key}"\n' for kind, key in keys.items())
    return f'metadata\n    format = "{FORMAT}"\ncurve\n{lines}'.encode()


def _read_key(path: Path, kind: str) -> str:
    text = read_text(path)
    if named := re.search(r'^\s*format\s*=\s*"(flare-[^"]*)"', text, re.MULTILINE):  # ZeroMQ's own name none
        check_format(named[1], FORMAT, path)
    found = re.search(rf"^\s*{kind}-key\s*=\s*[\"']({_Z85_KEY})[\"']", text, re.MULTILINE)
    if found is None:
        raise InputError(f"{path} is not a ZeroMQ certificate with a {kind} key")
    return found[1]
