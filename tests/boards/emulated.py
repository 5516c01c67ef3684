"""An emulated Cortex-A72 with Debian's arm64 Python, built in one folder without root or binfmt."""

import os
import shlex
import shutil
import subprocess
from contextlib import contextmanager

from tests.boards.sshd import free_port, ssh_board, write_script

_CORE = """\
processor\t: {}
BogoMIPS\t: 108.00
Features\t: fp asimd evtstrm crc32 cpuid
CPU implementer\t: 0x41
CPU architecture: 8
CPU variant\t: 0x0
CPU part\t: 0xd08
CPU revision\t: 3

"""


@contextmanager
def emulated_board(folder):
    """With this checkout deployed. Its folder is kept, so a second time it compiles only what has changed."""
    python = emulated_python(folder / "system")
    version = subprocess.check_output([python, "-V"], text=True).split()[1]
    with ssh_board(folder, python) as board:
        board.flare("bundle", "--arch", "aarch64", "--python", version, "--out", folder / "bundle")
        board.deploy("--bundle", folder / "bundle", "--bind", f"tcp://127.0.0.1:{free_port()}")
        try:
            yield board
        finally:
            board.deploy("--stop")


def emulated_python(folder):
    """Its `python3`. A folder that is already built is used as it is."""
    root, launcher = folder / "root", folder / "root" / "usr" / "bin" / "python3"
    if (folder / "built").exists():
        return launcher
    for part in ("root", "qemu", "apt"):
        shutil.rmtree(folder / part, ignore_errors=True)
    system = private_apt(folder / "apt" / "arm64", "APT::Architecture=arm64", "APT::Architectures=arm64")
    system("install", "--download-only", "--no-install-recommends", "python3-venv", "libstdc++6", "libgomp1")
    # From Debian 13 and Ubuntu 24.10 the static emulator is in qemu-user, on which this package depends.
    private_apt(folder / "apt" / "native")(
        "install", "--download-only", "--no-install-recommends", "qemu-user-static"
    )
    for source, target in (("arm64", root), ("native", folder / "qemu")):
        for package in sorted((folder / "apt" / source).rglob("*.deb")):
            subprocess.run(["dpkg", "-x", package, target], check=True)
    shutil.rmtree(folder / "apt")
    if not (root / "lib").exists():
        (root / "lib").symlink_to("usr/lib")

    (root / "proc").mkdir(exist_ok=True)
    # ONNX Runtime crashes on the host's own list of processors.
    (root / "proc" / "cpuinfo").write_text("".join(map(_CORE.format, range(os.cpu_count()))))
    qemu = next(
        path for path in sorted((folder / "qemu").glob("usr/bin/qemu-aarch64*")) if not path.is_symlink()
    )
    emulator = shlex.join([str(qemu), "-cpu", "cortex-a72", "-L", str(root)])
    interpreter = shlex.quote(str(launcher.resolve()))
    launcher.unlink()
    # With its own name as argv[0], Python finds its venv, and starts subprocesses through this script.
    write_script(launcher, f'exec {emulator} -0 "$0" {interpreter} "$@"')
    (folder / "built").touch()
    return launcher


def private_apt(folder, *settings):
    """An apt-get with private lists and nothing installed, which leaves this machine's own alone."""
    for part in ("lists/partial", "cache/archives/partial"):
        (folder / part).mkdir(parents=True)
    (folder / "status").touch()
    places = [f"Dir::State={folder}", f"Dir::State::status={folder}/status", f"Dir::Cache={folder}/cache"]
    options = [
        f"-o{option}" for option in (*settings, *places, "Debug::NoLocking=1", "APT::Sandbox::User=root")
    ]

    def run(*words, program="apt-get"):
        quiet = ["-qq", "--yes"] if program == "apt-get" else []
        return subprocess.check_output([program, *quiet, *options, *words], cwd=folder, text=True)

    run("update")
    return run
