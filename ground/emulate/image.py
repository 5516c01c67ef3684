"""The system that every virtual board starts as: built once from Debian's packages, and kept.

Debian's own dpkg installs them, inside the emulator. That is why it needs no root here.
"""

import hashlib
import os
import re
import select
import shutil
import subprocess
from functools import partial
from pathlib import Path

from ground.deploy.agent.keeper import die_with
from ground.deploy.wheels import cache_root
from ground.emulate import guest, programs, qemu
from ground.emulate.archives import files_in, initramfs, with_dependencies, write_system
from ground.emulate.folders import locked, require_space, sync_files
from ground.emulate.packages import SUITE, Archive, configured_mirror
from onboard.core.console import note
from onboard.core.errors import FlareError

DISK_BYTES = 8 * 2**30  # sparse
PARTS = (qemu.KERNEL, qemu.INITRD, qemu.DISK)

_BUILD_BYTES = 1_500_000_000
_SILENCE_S = 900
_SYSTEM = "system.tar"


def image_folder() -> Path:
    recipe = (guest.PACKAGES, guest.KERNEL, guest.MODULES, guest.INIT, guest.INSTALL, guest.CONFIGURE)
    return cache_root() / "images" / f"{SUITE}-{hashlib.sha256(repr(recipe).encode()).hexdigest()[:10]}"


def built_image(mirror: str | None) -> Path:
    """The folder of its kernel, initrd and disk. A build that was cut short keeps only its downloads."""
    image = image_folder()
    with locked(image.parent, "waiting for another command, which is building the system"):
        if not all((image / part).is_file() for part in PARTS):
            programs.require(*programs.TO_BUILD)
            require_space(image.parent, _BUILD_BYTES)
            _build(image, mirror or configured_mirror())
    return image


def _build(image: Path, mirror: str) -> None:
    draft, downloads = image.with_name("draft"), image.with_name("downloads")
    for folder in (image, draft):
        shutil.rmtree(folder, ignore_errors=True)
    draft.mkdir()
    note(f"building Debian {SUITE} for arm64; this takes some minutes, and happens only once")
    note("  reading the mirror's index")
    archive = Archive(downloads, mirror)
    note("  fetching the packages")
    packages = archive.fetch_system(guest.PACKAGES)
    linux, busybox = map(archive.fetch_one, (archive.first_dependency(guest.KERNEL), "busybox-static"))

    note(f"  unpacking Linux and {len(packages)} packages")
    files = files_in(linux, r"/vmlinuz|\.ko(\.xz)?$")
    (draft / qemu.KERNEL).write_bytes(next(data for name, data in files.items() if "vmlinuz" in name))
    modules = with_dependencies(guest.MODULES, files)
    start = {"init": guest.INIT.encode(), "modules": " ".join(modules).encode()}
    initrd = initramfs(start | modules | files_in(busybox, "bin/busybox$"))
    write_system(draft / _SYSTEM, packages, {"packages/configure": guest.CONFIGURE.encode()})
    (draft / qemu.INITRD).write_bytes(initrd + initramfs({"mission": guest.INSTALL.encode()}))
    with open(draft / qemu.DISK, "wb") as disk:
        disk.truncate(DISK_BYTES)

    _install(draft, len(packages))
    (draft / qemu.INITRD).write_bytes(initrd)
    (draft / _SYSTEM).unlink()
    sync_files(draft)
    draft.rename(image)
    shutil.rmtree(downloads)


def _install(draft: Path, packages: int) -> None:
    note("  installing them on the emulated processor")
    command = qemu.command([f"{qemu.DISK},cache=unsafe", _SYSTEM], kernel_arguments="panic=-1")
    said, tenths = b"", 0
    with (
        open(draft / "build.log", "wb", buffering=0) as log,
        subprocess.Popen(
            [*command, "-no-reboot", "-serial", "stdio"],
            cwd=draft,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            preexec_fn=partial(die_with, os.getpid()),
        ) as machine,
    ):
        assert machine.stdout
        try:
            while select.select([machine.stdout], [], [], _SILENCE_S)[0]:
                if not (more := os.read(machine.stdout.fileno(), 1 << 16)):
                    break
                log.write(more)
                said += more
                steps = len(re.findall(rb"^(?:Unpacking|Setting up) ", said, re.MULTILINE))
                if tenths < (tenths := 10 * steps // (2 * packages)):
                    note(f"  installed {10 * tenths}%")
        finally:
            machine.kill()
    if guest.INSTALLED.encode() not in said:
        raise FlareError(f"the system could not be installed: see {draft / 'build.log'}")
