import json
import subprocess
import sys
import zipfile
from importlib.metadata import distribution

import pytest
from packaging.requirements import Requirement

from ground.deploy.bundle import build_bundle, load_bundle, runtime_files, save_bundle
from ground.deploy.target import named_target
from ground.deploy.wheels import unmet_requirements
from onboard import InputError
from onboard.doctor.libraries import FLIGHT_LIBRARIES
from tests.boards.fixtures import changed_bundle


@pytest.fixture(scope="module")
def board_python(tmp_path_factory):
    """Runs a Python that finds only a bundle's runtime, the flight libraries, and what those depend on."""
    folder = tmp_path_factory.mktemp("flight")
    for name, data in runtime_files().items():
        (path := folder / name.removeprefix("runtime/")).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(data)
    wanted = [library.name for library in FLIGHT_LIBRARIES]
    for name in wanted:
        library = distribution(name)
        needs = (Requirement(line) for line in library.requires or ())
        names = {each.name for each in needs if not each.marker or each.marker.evaluate({"extra": ""})}
        wanted += names.difference(wanted)
        for top in {file.parts[0] for file in library.files} - {"..", "__pycache__"}:
            if not (folder / top).exists():
                (folder / top).symlink_to(library.locate_file(top))

    def run(*arguments):
        command = [sys.executable, "-E", "-S", *arguments]
        return subprocess.run(command, cwd=folder, capture_output=True, text=True)

    return run


def test_every_module_of_a_bundle_imports_with_the_flight_libraries_alone(board_python):
    paths = [name.removeprefix("runtime/") for name in runtime_files() if name.endswith(".py")]
    modules = {path.removesuffix(".py").removesuffix("/__init__").replace("/", ".") for path in paths}
    assert {"onboard.selftest", "onboard.bench.session", "onboard.solver.osqp_sca.qp"} < modules
    done = board_python("-c", "import " + ", ".join(sorted(modules - {"onboard.__main__"})))
    assert done.returncode == 0, done.stderr
    for absent in ("cvxpy", "ground", "onboard.solver.paper", "onboard.bench.baselines"):
        assert f"No module named '{absent}'" in board_python("-c", f"import {absent}").stderr


def test_on_a_board_what_needs_cvxpy_says_where_it_runs(board_python):
    done = board_python("-m", "onboard", "bench", "--peers")
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
    assert "--peers needs CVXPY, and so is left out of a board's bundle" in done.stderr
    program = """
from onboard import solve
from onboard.synthetic.draws import draw_problem
solve(draw_problem("paper", 1, 0), method="paper")
"""
    assert "InputError: the method 'paper' needs CVXPY" in board_python("-c", program).stderr


@pytest.mark.parametrize("python", ["3.10", "3.11", "3.13"])
def test_an_aarch64_bundle_holds_the_flight_libraries_alone_in_under_160_mb(python):
    manifest = build_bundle(named_target("aarch64", python)).manifest
    wheels = [name.removeprefix("wheels/") for name in manifest.files if name.startswith("wheels/")]
    names = {wheel.partition("-")[0].lower() for wheel in wheels}
    assert names >= {library.name for library in FLIGHT_LIBRARIES}
    assert not names & {"torch", "scikit_learn", "matplotlib", "skyfield", "cvxpy", "dask"}
    assert all(wheel.endswith(("aarch64.whl", "-any.whl")) for wheel in wheels)
    assert "runtime/onboard/prediction/default.onnx" in manifest.files
    assert sum(file.bytes for file in manifest.files.values()) < 160e6


def test_a_requirement_that_only_the_boards_python_has_is_noticed(tmp_path):
    wheel = tmp_path / "a-1-py3-none-any.whl"
    with zipfile.ZipFile(wheel, "w") as archive:
        needs = "Requires-Dist: tomli>=2; python_version < '3.11'\nRequires-Dist: torch; extra == 'gpu'\n"
        archive.writestr("a-1.dist-info/METADATA", needs)
    assert unmet_requirements([wheel], named_target("arm64", "3.10")) == ["tomli>=2"]
    assert unmet_requirements([wheel], named_target("arm64", "3.11")) == []


def test_a_bundle_replaces_an_earlier_one_but_no_other_file(native_bundle, tmp_path):
    wheels = {f"wheels/{wheel.name}": None for wheel in native_bundle.glob("wheels/*")}
    small = load_bundle(changed_bundle(native_bundle, tmp_path / "a", wheels | {"wheels/a.whl": "a"}))
    earlier = changed_bundle(native_bundle, tmp_path / "b", {})
    save_bundle(small, earlier)
    assert [path.name for path in earlier.glob("wheels/*")] == ["a.whl"]
    assert load_bundle(earlier).manifest == small.manifest
    (earlier / "wheels" / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="other than a bundle"):
        save_bundle(small, earlier)


def test_a_manifest_cannot_name_a_file_outside_its_folder(native_bundle, tmp_path):
    manifest = json.loads((native_bundle / "manifest.json").read_text())
    manifest["files"] = {"runtime/../../.profile": {"sha256": "0" * 64, "bytes": 1}}
    (tmp_path / "manifest.json").write_text(json.dumps(manifest))
    with pytest.raises(InputError, match="no file of a bundle"):
        load_bundle(tmp_path)


@pytest.mark.parametrize(("architecture", "python"), [("armv7l", "3.11"), ("aarch64", "3.9")])
def test_an_unsupported_target_is_refused(architecture, python):
    with pytest.raises(InputError, match="must be"):
        named_target(architecture, python)
