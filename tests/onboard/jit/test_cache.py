"""The cache of compiled kernels: nothing damaged is loaded, and nothing ties a file to one install."""

import errno
import os
import shutil
import subprocess
import sys

import pytest

from onboard.jit import cache, compile_entry


def double(x):
    return 2 * x


@pytest.fixture
def root(tmp_path, monkeypatch):
    monkeypatch.setenv("FLARE_CACHE_DIR", str(tmp_path / "cache"))
    cache.cache_folder.cache_clear()
    yield tmp_path / "cache"
    cache.cache_folder.cache_clear()


def was_loaded(example=1):
    entry = compile_entry(double, example)
    assert entry(example) == 2 * example
    return bool(entry.stats.cache_hits)


DAMAGE = {
    "empty": lambda data: b"",
    "truncated": lambda data: data[: len(data) // 2],
    "zeroed block": lambda data: data[:1024] + bytes(512) + data[1536:],
    "one bit": lambda data: data[:-9] + bytes([data[-9] ^ 1]) + data[-8:],
    "grown": lambda data: data + bytes(512),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_kernel_is_named_and_compiled_again_once(root, capsys, damage):
    assert not was_loaded()
    (file,) = root.rglob("*.nbc")
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    file.with_name(f".{file.name}.1.part").touch()
    assert [was_loaded(), was_loaded()] == [False, True]
    assert capsys.readouterr().err.count(f"{file} is damaged") == 1
    assert {path.name for path in file.parent.iterdir()} == {file.name, "lock"}


def test_a_whole_kernel_under_another_name_is_not_loaded(root):
    assert not was_loaded(1)
    (for_integers,) = root.rglob("*.nbc")
    assert not was_loaded(1.5)
    (for_reals,) = set(root.rglob("*.nbc")) - {for_integers}
    shutil.copy(for_integers, for_reals)
    assert not was_loaded(1.5)


def test_a_kernel_runs_though_the_disk_is_full(root, monkeypatch):
    def refuse(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", refuse)
    assert not was_loaded()
    assert not list(root.rglob("*.nbc*"))


def test_a_kernel_serves_another_install_but_not_another_processor(tmp_path):
    def loaded_in(install, **environment):
        kernels = tmp_path / install / "package" / "kernels"
        kernels.mkdir(parents=True, exist_ok=True)
        (kernels / "triple.py").write_text("def triple(x):\n    return 3 * x\n")
        program = (
            f"import sys; sys.path.append({str(kernels)!r}); from triple import triple; "
            "from onboard.jit import compile_entry; "
            "entry = compile_entry(triple, 1); print(entry(2), bool(entry.stats.cache_hits))"
        )
        environment = os.environ | environment | {"FLARE_CACHE_DIR": str(tmp_path / install / "cache")}
        return subprocess.check_output([sys.executable, "-c", program], env=environment, text=True).strip()

    assert loaded_in("first") == "6 False"
    shutil.copytree(tmp_path / "first" / "cache", tmp_path / "second" / "cache")
    assert loaded_in("second") == "6 True"
    assert loaded_in("second", NUMBA_CPU_NAME="generic") == "6 False"


def test_a_folder_is_named_after_the_kernels_that_it_takes_from_another(root, tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_PACKAGE", package := tmp_path / "onboard")
    for name, text in (("a", "from onboard.b.kernels.steps import step"), ("b", "step = 1")):
        (package / name / "kernels").mkdir(parents=True)
        (package / name / "kernels" / "steps.py").write_text(text)
    before = cache.cache_folder(package / "a" / "kernels")
    (package / "b" / "kernels" / "steps.py").write_text("step = 2")
    cache.cache_folder.cache_clear()
    assert cache.cache_folder(package / "a" / "kernels") != before
