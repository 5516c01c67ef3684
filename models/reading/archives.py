"""Files that come packed: one file in a gzip or a zip, or a set of files in a folder or a zip."""

import contextlib
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Collection, Iterator
from pathlib import Path, PurePosixPath
from typing import IO

from models.wording import listed
from onboard.core.errors import InputError
from onboard.core.files import MAX_FILE_BYTES, read_bytes

MAX_ZIP_MEMBERS = 10_000
ZIP_MARK = b"PK\x03\x04"

_GZIP_MARK = b"\x1f\x8b"
_MEMBER_MARK = b"PK\x01\x02"
_DOCUMENT_PARTS = {"[Content_Types].xml", "mimetype", "Index/Document.iwa"}  # Office, OpenDocument, Numbers
_KMZ_EXTRA = re.compile(
    r"^(files|images)/|\.(png|jpe?g|gif|bmp|tiff?|svg|ico|webp|dae|xslt?|mp3)$", re.IGNORECASE
)
_FOLDER_DEPTH = 3


def read_unpacked(path: str | os.PathLike[str]) -> bytes:
    """A file's bytes, or those of the one file that it packs. A workbook is left as it is."""
    data = read_bytes(path)
    with _explained(path):
        (data,) = _unpacked(Path(path).name, data, several=False).values()
    return data


def read_each_unpacked(path: str | os.PathLike[str]) -> dict[str, bytes]:
    """By their names, a file, the files that it packs, or a folder's own. Together they have one's limit."""
    names = [""]
    if os.path.isdir(path):
        with _explained(path):
            names = sorted(each.name for each in os.scandir(path) if each.is_file() and each.name[0] != ".")
    files: dict[str, bytes] = {}
    room_bytes = MAX_FILE_BYTES
    for name in names:
        data = read_bytes(file := Path(path, name))
        with _explained(file):
            unpacked = _unpacked(file.name, data, several=True)
        files |= {f"{name}/{each}" if each in files else each: unpacked[each] for each in unpacked}
        if (room_bytes := room_bytes - sum(map(len, unpacked.values()))) < 0:
            raise InputError(
                f"{path}: its files have more than the limit of {MAX_FILE_BYTES >> 20} MiB in all"
            )
    return files


def _unpacked(name: str, data: bytes, several: bool) -> dict[str, bytes]:
    if data.startswith(_GZIP_MARK):
        data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_FILE_BYTES + 1)
        check_unpacked_size(len(data), MAX_FILE_BYTES)
    elif data.startswith(ZIP_MARK):
        archive = open_zip(data)
        members = _members(archive)
        if _DOCUMENT_PARTS.isdisjoint(members):
            kml = {each: members[each] for each in members if each.lower().endswith(".kml")}
            is_kmz = bool(kml) and all(each in kml or _KMZ_EXTRA.search(each) for each in members)
            if len(members) != 1 and not (several or is_kmz):
                raise InputError(
                    f"unpack it and name one file, as it holds {listed([*members], 5) or 'none'}"
                )
            members = kml if is_kmz else members
            check_unpacked_size(sum(member.file_size for member in members.values()), MAX_FILE_BYTES)
            if is_kmz:
                return {name: b"".join(map(archive.read, members.values()))}
            return {each: archive.read(member) for each, member in members.items()}
    return {name: data}


def open_zip(data: bytes) -> zipfile.ZipFile:
    if data.count(_MEMBER_MARK) > MAX_ZIP_MEMBERS:
        raise InputError(f"it holds more than the limit of {MAX_ZIP_MEMBERS:,} files")
    return zipfile.ZipFile(io.BytesIO(data))


def check_unpacked_size(size_bytes: int, limit_bytes: int) -> None:
    """A zip's stated sizes can be trusted, since no more than those is ever unpacked."""
    if size_bytes > limit_bytes:
        raise InputError(f"it unpacks to more than the limit of {limit_bytes >> 20} MiB")


class FileSet:
    """The files with certain names, in any case, in a zip or in a folder and those just below it."""

    def __init__(self, path: Path, names: Collection[str]) -> None:
        self._path = path
        self._archive: zipfile.ZipFile | None = None
        data = None if os.path.isdir(path) else read_bytes(path)
        with _explained(path):
            if data is not None:
                if not data.startswith(b"PK"):
                    raise InputError("it is not a folder or zip")
                self._archive = open_zip(data)
                self._members = _members(self._archive)
            found = self._members if self._archive else _files_below(path, _FOLDER_DEPTH)
            self.files = sorted(file for file in map(PurePosixPath, found) if file.name.lower() in names)

    @contextlib.contextmanager
    def open(self, file: PurePosixPath, limit_bytes: int) -> Iterator[IO[bytes]]:
        with _explained(self._path / file):
            if self._archive:
                member = self._members[str(file)]
                check_unpacked_size(member.file_size, limit_bytes)
                with self._archive.open(member) as packed:
                    yield packed
            else:
                if (self._path / file).stat().st_size > limit_bytes:
                    raise InputError(f"it is larger than the limit of {limit_bytes >> 20} MiB")
                with open(self._path / file, "rb") as plain:
                    yield plain


def _members(archive: zipfile.ZipFile) -> dict[str, zipfile.ZipInfo]:
    """Its files by name, without what macOS adds. Windows PowerShell writes names with backslashes."""
    named = {member.filename.replace("\\", "/"): member for member in archive.infolist()}
    paths = {PurePosixPath(name): member for name, member in named.items() if not name.endswith("/")}
    return {str(path): member for path, member in paths.items() if not path.name.startswith(".")}


def _files_below(folder: Path, depth: int) -> Iterator[str]:
    for parent, folders, files in os.walk(folder, followlinks=True):
        place = Path(parent).relative_to(folder)
        yield from ((place / file).as_posix() for file in files)
        if len(place.parts) + 1 >= depth:
            folders.clear()


@contextlib.contextmanager
def _explained(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None
    except (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError, ValueError) as error:
        raise InputError(f"{path} is a damaged zip, gzip or XLSX file, or is cut short: {error}") from None
