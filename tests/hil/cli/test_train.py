import json
import sys

import numpy as np
import pytest

from ground.training import quick_model
from ground.training.channels import as_channels, fading_channels
from hil.cli import app
from hil.recording.csi import recorded_csi
from models.reading.arrays import read_array
from models.scenario import Scenario
from onboard.core.console import exit_code_of
from onboard.prediction import load_model

pytest.importorskip("torch")

CHANNELS = fading_channels(Scenario(), 300, 6)[..., 0]


@pytest.fixture
def flare_train(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("ground.training.api._STEPS", 50)
    monkeypatch.setattr("ground.training.timing._SLOTS", 320)

    def run(*arguments):
        code = exit_code_of(lambda: app(["train", *map(str, arguments)], standalone_mode=False))
        return code, *capsys.readouterr()

    return run


def test_it_trains_on_a_scenario_and_writes_a_model_that_loads(flare_train, tmp_path):
    code, out, _ = flare_train("--slots", 300, "--set", "doppler_hz=3", "--paper-epochs", 1, "--json")
    result, written = json.loads(out), (tmp_path / "csi.onnx").read_bytes()
    first = result["scores"][0]
    assert (code, result["format"], result["validation_slots"]) == (0, "flare-training/1", 60)
    assert first["ours"] < first["repeat_last"] / 2 < first["paper_cnn"]
    assert result["onnx_difference"] < 1e-5
    assert "3 Hz" in load_model(written).card.trained_on
    assert flare_train()[0] == 2
    assert (tmp_path / "csi.onnx").read_bytes() == written


def test_it_writes_the_papers_cnn_as_a_model_that_loads(flare_train, tmp_path):
    np.save(tmp_path / "csi.npy", CHANNELS)
    assert flare_train("csi.npy", "--paper-out", "paper.onnx", "--paper-epochs", 0)[0] == 2
    code, out, _ = flare_train("csi.npy", "--paper-out", "paper.onnx", "--paper-epochs", 1)
    assert (code, out.splitlines()[-1]) == (0, "The paper's CNN: paper.onnx")
    assert load_model((tmp_path / "paper.onnx").read_bytes()).card.taps == 1


def test_it_trains_on_a_recorded_run(flare_train, start_command, tmp_path):
    run = start_command("hil", "run", "--slots", 250, "--out", tmp_path / "run")
    _, errors = run.communicate()
    assert run.returncode == 0, errors
    assert recorded_csi(tmp_path / "run" / "recording.mcap").shape == (250, 45, 4)
    code, out, _ = flare_train("run", "--paper-epochs", 0)
    assert code == 0
    assert "the run run: 200 slots" in out
    assert "predict, model" in out


def test_it_trains_on_one_terminal_heard_in_every_second_slot(flare_train):
    channels = fading_channels(Scenario(), 1000, 1)[:, 0, 0] * 1e-40
    channels[1::2] = np.nan
    np.save("gaps.npy", channels)
    code, out, errors = flare_train("gaps.npy", "--json")
    first = json.loads(out)["scores"][0]
    assert (code, first["stride"], first["age"]) == (0, 2, 2)
    assert first["ours"] < first["repeat_last"] / 2
    assert "CNN is left out" in errors


def test_each_form_of_array_gives_the_same_channels(tmp_path):
    np.save(tmp_path / "fortran.npy", np.asfortranarray(CHANNELS).astype(">c8"))
    np.save(tmp_path / "pairs.npy", np.stack([CHANNELS.real, CHANNELS.imag], axis=-1))
    np.savez(tmp_path / "named.npz", times=np.arange(300), channels=CHANNELS[..., None])
    np.savez_compressed(tmp_path / "alone.npz", CHANNELS)
    for path in tmp_path.iterdir():
        np.testing.assert_allclose(
            as_channels(read_array(path), "")[0], as_channels(CHANNELS, "")[0], rtol=1e-5
        )


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (CHANNELS.real, "channels are complex"),
        (CHANNELS.T, "slots are the first axis"),
        (CHANNELS * np.nan, "nothing but zeros and NaN"),
        (np.where(np.arange(300)[:, None] % 3, np.nan, CHANNELS), "too many gaps"),
        (np.ones((300, 2, 17), complex), "17 antennas"),
        (np.array(1j), "shape ()"),
        (np.array([{}]), "not a whole NumPy file"),
    ],
)
def test_a_bad_array_is_refused_with_its_cause(flare_train, tmp_path, array, cause):
    np.save("bad.npy", array)
    code, _, errors = flare_train("bad.npy")
    assert (code, cause in errors, (tmp_path / "csi.onnx").exists()) == (2, True, False)


def test_a_missing_or_unfit_source_is_refused(flare_train, tmp_path):
    (tmp_path / "empty.npy").touch()
    assert "cannot read" in flare_train("absent.npy")[2]
    assert "it is empty" in flare_train("empty.npy")[2]
    assert "recording.mcap" in flare_train(".")[2]
    assert "not a scenario" in flare_train("empty.npy", "--set", "rho=1")[2]


def test_without_the_extra_it_says_what_to_install(flare_train, monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    np.save("good.npy", CHANNELS)
    code, _, errors = flare_train("good.npy")
    model, reason = quick_model(Scenario())
    assert (code, model) == (2, None)
    assert "flare-leo[train]" in reason
    assert reason in errors
