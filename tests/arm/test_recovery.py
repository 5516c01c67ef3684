"""Under a real systemd, the runtime is back with its settings after a reboot, a power cut and a freeze."""

import itertools
import json
import random
import threading
import time

import onnx
import pytest

from ground.deploy.bundle import build_bundle, save_bundle
from ground.deploy.target import named_target
from onboard import FlareError
from onboard.prediction.runtime import DEFAULT_MODEL
from tests.boards.emulated import RUNTIME
from tests.boards.fixtures import changed_bundle

UNIT = "flare-onboard-*"

_powers_w = itertools.count(100 + random.SystemRandom().randrange(500))  # unlike those of an earlier run


@pytest.fixture
def settings(board):
    """Commanded anew, and checked after the test."""
    board.await_runtime()
    settings = {"precoder": "zf", "power_w": float(next(_powers_w)), "safe_mode": False}
    with board.station() as station:
        station.command("set_precoder", precoder="zf")
        station.command("set_power", power_w=settings["power_w"])
    yield settings
    assert read(board, *settings) == settings
    assert read(board, "state", "state_losses") == {"state": "saved", "state_losses": 0}


def read(board, *channels):
    with board.station() as station:
        return {name: value for name, value in station.telemetry().items() if name in channels}


def boot_id(board):
    return board.ssh("cat", "/proc/sys/kernel/random/boot_id")


def unit_property(board, name):
    return board.ssh("systemctl", "--user", "show", UNIT, "--value", f"--property={name}").decode().strip()


def log_of(board):
    return board.flare("deploy", board.name, "--logs").stdout


def test_the_runtime_is_back_after_a_reboot_and_its_log_goes_on(board, settings):
    boot, log = boot_id(board), log_of(board)
    board.emulate("--reboot")
    assert boot_id(board) != boot
    assert read(board, *settings) == settings  # with no wait, since the command has waited
    assert log.splitlines()[-1] in log_of(board)


def test_the_watchdog_restarts_a_frozen_runtime_and_the_log_tells_of_it_after_a_power_cut(board, settings):
    frozen, earlier = unit_property(board, "MainPID"), set(log_of(board).splitlines())
    board.ssh("kill", "-STOP", frozen)
    board.await_runtime()
    assert unit_property(board, "MainPID") != frozen
    board.emulate("--power-cut")
    board.restore_power()
    assert [line for line in log_of(board).splitlines() if "watchdog" in line and line not in earlier]


def test_a_power_cut_among_saves_keeps_each_one_that_was_acknowledged(board, settings):
    for after_s in (1.0, 2.3):
        cut = threading.Timer(after_s, board.cut_power)
        acknowledged = 0
        with board.station(timeout_s=10) as station, pytest.raises(FlareError):  # noqa: PT012
            for power_w in map(float, _powers_w):
                station.command("set_power", power_w=power_w)
                settings["power_w"], acknowledged = power_w, acknowledged + 1
                if acknowledged == 1:
                    cut.start()
        cut.join()
        board.restore_power()
        found_w = read(board, "power_w")["power_w"]
        print(f"\n{acknowledged} acknowledged saves, the last of {settings['power_w']} W; found {found_w} W")
        assert found_w in (settings["power_w"], power_w)
        settings["power_w"] = found_w


def test_a_power_cut_in_an_uplink_keeps_the_old_model_and_one_after_it_the_new(board, settings, tmp_path):
    model, path = onnx.load(DEFAULT_MODEL), tmp_path / f"csi-{settings['power_w']:.0f}.onnx"
    model.doc_string = path.name * 20_000  # so that it takes many chunks
    onnx.save(model, path)
    before = read(board, "active_model")

    def cut_half_way(held, size):
        if held > size / 2:
            board.cut_power()

    with board.station(timeout_s=10) as station, pytest.raises(FlareError):
        station.upload(path, activate=True, progress=cut_half_way)
    board.restore_power()
    assert read(board, "active_model") == before

    with board.station() as station:
        station.upload(path, activate=True)
        board.cut_power()
    board.restore_power()
    assert read(board, "active_model") == {"active_model": path.name}


@pytest.fixture(scope="module")
def bundle(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bundle") / "aarch64"
    save_bundle(build_bundle(named_target("aarch64", "3.11")), folder)
    return folder


def test_power_cuts_in_an_upgrade_leave_one_whole_release_running(board, settings, bundle, tmp_path):
    changed = changed_bundle(bundle, tmp_path / "new", {"runtime/onboard/added.py": f"# {settings}\n"})
    upgrade, old = ["deploy", board.name, "--bundle", changed], read(board, "code_id")

    def cut_at(step, after_s):
        with board.start(*upgrade) as deployment:
            assert any(step in line for line in deployment.stderr)
            time.sleep(after_s)
            board.cut_power()
            assert "Traceback" not in deployment.stderr.read()
        assert deployment.returncode == 1
        board.restore_power()
        assert read(board, *settings) == settings
        return read(board, "code_id")

    assert cut_at("running the self-test", 0.0) == old
    during_switch = cut_at("switching to", 8.0)
    board.flare(*upgrade)
    board.cut_power()
    board.restore_power()
    new = read(board, "code_id")
    print(f"\nthe cut in the switch left the {'old' if during_switch == old else 'new'} release")
    assert new != old
    assert during_switch in (old, new)
    board.flare("deploy", board.name, "--rollback")
    assert read(board, "code_id") == old


def test_a_kernel_that_a_power_cut_damaged_is_compiled_again_at_boot(board, settings):
    board.ssh("sh", "-c", f"truncate --size=1000 {RUNTIME}/kernels/*/*sum_lags*.nbc; sync")
    board.cut_power()
    board.restore_power()
    assert "is damaged" in log_of(board)
    assert json.loads(board.flare("boards", "--json").stdout)["boards"][0]["health"] == "healthy"
