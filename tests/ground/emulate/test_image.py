"""The parts of a build that need no emulator. `make test-arm` makes the whole of it."""

import io
import lzma
import shutil
import subprocess
import tarfile

import pytest

from ground.emulate import packages
from ground.emulate.archives import files_in, with_dependencies, write_system
from onboard import FlareError, InputError

needs_debian = pytest.mark.skipif(
    not (shutil.which("apt-get") and packages.KEYRING.exists()), reason="there is no apt with Debian's keys"
)


@needs_debian
def test_a_package_is_unpacked_into_a_merged_usr_and_kept_for_dpkg_without_its_manuals(tmp_path):
    control = "Package: tool\nVersion: 1\nArchitecture: all\nMaintainer: none\nDescription: none\n"
    for name, text in {
        "DEBIAN/control": control,
        "bin/tool": "code",
        "usr/share/doc/tool/a": "words",
    }.items():
        (tmp_path / "tool" / name).parent.mkdir(mode=0o755, parents=True)
        (tmp_path / "tool" / name).write_text(text)
    (tmp_path / "tool/bin/twin").hardlink_to(tmp_path / "tool/bin/tool")
    subprocess.run(["dpkg-deb", "--root-owner-group", "--build", tmp_path / "tool"], check=True)

    write_system(tmp_path / "system.tar", [tmp_path / "tool.deb"], {"packages/configure": b"true"})
    with tarfile.open(fileobj=io.BytesIO((tmp_path / "system.tar").read_bytes())) as system:
        assert system.getmember("bin").linkname == "usr/bin"
        assert system.extractfile("./usr/bin/twin").read() == b"code"
        assert {member.uid for member in system} == {0}
        (tmp_path / "plain.deb").write_bytes(system.extractfile("packages/tool.deb").read())
    assert files_in(tmp_path / "plain.deb", "") == {"tool": b"code"}


def test_each_kernel_module_comes_after_those_that_it_needs():
    files = {
        "ext4.ko.xz": lzma.compress(b"\0depends=jbd2,mb-cache\0"),
        "jbd2.ko": b"\0depends=\0",
        "mb_cache.ko": b"\0depends=jbd2\0",
        "unused.ko": b"",
    }
    assert list(with_dependencies(["built_in", "ext4"], files)) == ["jbd2.ko", "mb_cache.ko", "ext4.ko"]


@needs_debian
def test_an_unsigned_mirror_is_refused_even_where_the_users_apt_would_take_it(tmp_path, monkeypatch):
    suite = tmp_path / "mirror" / "dists" / packages.SUITE
    suite.mkdir(parents=True)
    (suite / "Release").write_text(f"Codename: {packages.SUITE}\nComponents: main\nArchitectures: arm64\n")
    (tmp_path / "lax.conf").write_text('Acquire::AllowInsecureRepositories "true";\n')
    monkeypatch.setenv("APT_CONFIG", str(tmp_path / "lax.conf"))
    with pytest.raises(FlareError, match=r"is not signed.*another --mirror"):
        packages.Archive(tmp_path / "apt", (tmp_path / "mirror").as_uri())


@needs_debian
def test_the_mirror_is_the_one_of_debian_among_apts_sources(tmp_path, monkeypatch):
    sources = tmp_path / "sources.list"
    places = {"Etc::SourceList": sources, "Etc::SourceParts": tmp_path / "none", "State::Lists": tmp_path}
    (tmp_path / "apt.conf").write_text("".join(f'Dir::{key} "{at}";\n' for key, at in places.items()))
    monkeypatch.setenv("APT_CONFIG", str(tmp_path / "apt.conf"))
    others = "deb file:/ubuntu noble main\ndeb file:/vendor/debian bookworm stable\n"
    sources.write_text(others)
    with pytest.raises(InputError, match="give one with --mirror"):
        packages.configured_mirror()
    sources.write_text(f"{others}deb file:/near/debian trixie main\n")
    assert packages.configured_mirror() == "file:/near/debian/"


@pytest.mark.parametrize("url", ["", "mirror", "[trusted=yes] file:/debian", "file:/debian sid main\ndeb"])
def test_a_mirror_cannot_carry_options_for_apt(url):
    with pytest.raises(InputError, match="--mirror must be a URL"):
        packages.check_mirror(url)
