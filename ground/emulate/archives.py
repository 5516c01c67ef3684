"""What the emulated machine is given to start from, packed in memory so that nothing needs root to own it."""

import io
import lzma
import re
import stat
import subprocess
import tarfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from onboard.core.errors import FlareError

_MERGED = ("bin", "sbin", "lib")  # links into /usr
# A board has no reader and no internet, and indexing the certificates would take minutes.
_UNREAD = re.compile(r"\./usr/share/(ca-certificates|doc|info|locale|man)/.")


def initramfs(files: dict[str, bytes]) -> bytes:
    """A cpio archive in the kernel's `newc` form, of programs in one folder. Archives can be joined."""
    archive = bytearray()
    for number, (name, data) in enumerate([*files.items(), ("TRAILER!!!", b"")], 1):
        fields = (number, stat.S_IFREG | 0o755, 0, 0, 1, 0, len(data), 0, 0, 0, 0, len(name) + 1, 0)
        for part in (b"070701" + b"%08x" * len(fields) % fields + name.encode() + b"\0", data):
            archive += part + bytes(-len(part) % 4)
    return bytes(archive)


def files_in(package: Path, pattern: str) -> dict[str, bytes]:
    """The package's files whose paths match, by their last names."""
    with _opened(_part(package, "--fsys-tarfile")) as archive:
        return {
            Path(member.name).name: _read(archive, member)
            for member in archive
            if member.isfile() and re.search(pattern, member.name)
        }


def with_dependencies(names: Iterable[str], files: dict[str, bytes]) -> dict[str, bytes]:
    """Those kernel modules among `files`, each after the ones that it needs. A built-in one is left out."""
    by_module = {name.partition(".")[0].replace("-", "_"): name for name in files}
    ordered: dict[str, bytes] = {}
    for name in names:
        if file := by_module.get(name.replace("-", "_")):
            code = lzma.decompress(files[file]) if file.endswith(".xz") else files[file]
            needs = re.search(rb"\0depends=([\w,-]*)\0", code)
            ordered |= with_dependencies(needs[1].decode().split(",") if needs else (), files)
            ordered[file.removesuffix(".xz")] = code
    return ordered


def write_system(path: Path, packages: list[Path], files: dict[str, bytes]) -> None:
    """A tar archive of the packages unpacked, which can run dpkg, and in /packages the same to install.

    They are left uncompressed, since decompressing is slow under emulation.
    """
    with tarfile.open(path, "w", format=tarfile.GNU_FORMAT) as system:
        for name in _MERGED:
            link = tarfile.TarInfo(name)
            link.type, link.linkname = tarfile.SYMTYPE, f"usr/{name}"
            system.addfile(link)
        for package in packages:
            contents = io.BytesIO()
            with tarfile.open(fileobj=contents, mode="w", format=tarfile.GNU_FORMAT) as kept:
                for member, data in _members(package):
                    kept.addfile(member, io.BytesIO(data))
                    member.name = _merged(member.name)
                    member.linkname = _merged(member.linkname) if member.islnk() else member.linkname
                    system.addfile(member, io.BytesIO(data))
            plain = _package(_part(package, "--ctrl-tarfile"), contents.getvalue())
            _add(system, f"packages/{package.name}", plain)
        for name, data in files.items():
            _add(system, name, data)


def _members(package: Path) -> Iterator[tuple[tarfile.TarInfo, bytes]]:
    with _opened(_part(package, "--fsys-tarfile")) as archive:
        for member in archive:
            if member.isdir() or not _UNREAD.match(member.name):
                yield member, _read(archive, member) if member.isfile() else b""


def _merged(name: str) -> str:
    return re.sub(rf"^\./(?=({'|'.join(_MERGED)})(/|$))", "./usr/", name)


def _package(control: bytes, contents: bytes) -> bytes:
    """A .deb is an `ar` archive of three files, here all of even length."""
    parts = {b"debian-binary": b"2.0\n", b"control.tar": control, b"data.tar": contents}
    header = b"%-16s0           0     0     100644  %-10d`\n"
    return b"!<arch>\n" + b"".join(header % (name, len(data)) + data for name, data in parts.items())


def _part(package: Path, which: str) -> bytes:
    done = subprocess.run(["dpkg-deb", which, package], capture_output=True)
    if done.returncode:
        raise FlareError(f"cannot unpack {package.name}: {done.stderr.decode(errors='replace').strip()}")
    return done.stdout


def _opened(data: bytes) -> tarfile.TarFile:
    return tarfile.open(fileobj=io.BytesIO(data))


def _read(archive: tarfile.TarFile, member: tarfile.TarInfo) -> bytes:
    file = archive.extractfile(member)
    assert file
    return file.read()


def _add(archive: tarfile.TarFile, name: str, data: bytes) -> None:
    member = tarfile.TarInfo(name)
    member.size = len(data)
    archive.addfile(member, io.BytesIO(data))
