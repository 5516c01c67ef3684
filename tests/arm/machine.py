"""An emulated Cortex-A72 whose clock advances 1 ns an instruction, so that a time in nanoseconds is a count.

It boots Debian's arm64 kernel, and runs a command on the runtime that was deployed to the emulated board.
"""

import shlex
import shutil
import subprocess

from tests.boards.emulated import private_apt
from tests.boards.sshd import write_script

PROGRAMS = {"qemu-system-aarch64": "qemu-system-arm", "cpio": "cpio"}  # with their Debian packages

_MODULES = ("virtio_mmio", "netfs", "fscache", "9pnet", "9pnet_virtio", "9p")
_INIT = """\
/bin/busybox --install -s /bin
mount -t proc proc /proc && mount -t sysfs sys /sys && mount -t devtmpfs dev /dev
for module in {modules}; do insmod /modules/$module.ko; done
mount -t 9p -o trans=virtio,msize=512000,cache=loose board {folder}
ln -s {root}/usr /usr && ln -s {root}/lib /lib
mount --bind {root}/proc/cpuinfo /proc/cpuinfo  # the processor that the kernels were compiled for
export HOME=/tmp OMP_NUM_THREADS=1 ORT_DISABLE_TELEMETRY=1 FLARE_CACHE_DIR={home}/kernels PYTHONPATH={path}
{python} {arguments}
sync
poweroff -f
"""


def run_counted(folder, *arguments):
    """Run Python with these arguments. Files must lie in `folder`. Returns what the console showed."""
    machine, root = folder / "machine", folder / "system" / "root"
    home = folder / "home" / ".local" / "share" / "flare-leo"
    _fetch_kernel(machine)
    files = machine / "initramfs"
    shutil.rmtree(files, ignore_errors=True)
    for name in ("bin", "modules", "proc", "sys", "dev", "tmp", folder.relative_to("/")):
        (files / name).mkdir(parents=True, exist_ok=True)
    shutil.copy(next(machine.glob("busybox/**/bin/busybox")), files / "bin")
    found = [path for name in _MODULES for path in machine.glob(f"kernel/**/{name}.ko*")]
    for path in found:
        shutil.copy(path, files / "modules" / f"{path.name.partition('.')[0]}.ko")
    libraries = max(
        home.glob("libraries/*/lib/python3*/site-packages"), key=lambda path: path.stat().st_mtime
    )
    places = {"folder": folder, "root": root, "home": home, "path": f"{home}/current/runtime:{libraries}"}
    script = _INIT.format(
        modules=" ".join(path.name.partition(".")[0] for path in found),
        python=f"/usr/bin/{libraries.parent.name}",
        arguments=shlex.join(map(str, arguments)),
        **{name: shlex.quote(str(place)) for name, place in places.items()},
    )
    write_script(files / "init", script, interpreter="/bin/busybox sh")
    names = "\n".join(str(path.relative_to(files)) for path in files.rglob("*")).encode()
    archive = subprocess.check_output(["cpio", "--quiet", "-o", "-H", "newc"], input=names, cwd=files)
    (machine / "initrd").write_bytes(archive)
    command = [
        "qemu-system-aarch64",
        "-M",
        "virt",
        "-cpu",
        "cortex-a72",
        "-m",
        "2048",
        "-nographic",
        "-no-reboot",
        "-nic",
        "none",
    ]
    command += ["-icount", "shift=0,sleep=off", "-append", "console=ttyAMA0 quiet panic=-1"]
    command += ["-kernel", next(machine.glob("kernel/boot/vmlinuz*")), "-initrd", machine / "initrd"]
    command += ["-fsdev", f"local,id=files,security_model=none,path={str(folder).replace(',', ',,')}"]
    command += ["-device", "virtio-9p-device,fsdev=files,mount_tag=board"]
    return subprocess.check_output(command, stdin=subprocess.DEVNULL, text=True, errors="replace")


def _fetch_kernel(machine):
    if (machine / "fetched").exists():
        return
    shutil.rmtree(machine, ignore_errors=True)
    apt = private_apt(machine / "apt", "APT::Architecture=arm64", "APT::Architectures=arm64")
    kernel = apt("depends", "linux-image-arm64", program="apt-cache").split("Depends:")[1].split()[0]
    apt("download", "busybox-static", kernel)
    for name, pattern in (("busybox", "busybox*.deb"), ("kernel", "linux-image*.deb")):
        subprocess.run(["dpkg", "-x", next((machine / "apt").glob(pattern)), machine / name], check=True)
    shutil.rmtree(machine / "apt")
    (machine / "fetched").touch()
