"""What becomes of a flight whose model cannot serve."""

import pytest

from hil.bench.recording import record_messages
from hil.engine.preflight import prepare_flight
from hil.nodes.in_process import InProcessTestbed
from hil.recording.entries import Event
from hil.sweep.grid import make_grid
from hil.sweep.run import run_sweep
from models.contacts import first_pass_alone
from models.scenario import load_scenario
from models.world import build_world
from onboard.core.errors import FlareError, InputError
from onboard.prediction import default_model
from onboard.protocol.wire import decode
from onboard.runtime.startup import warm_payload
from tests.networks import next_slot


def prepare(folder, model, *settings):
    (path := folder / "csi.onnx").write_bytes(model)
    scenario = load_scenario(None, ["slots=40", "timing=paper", f"model_file={path}", *settings])
    return prepare_flight(InProcessTestbed(), first_pass_alone(build_world(scenario)))


def fail_on_board(monkeypatch, error):
    def load_model(data):
        raise error

    monkeypatch.setattr("onboard.prediction.predictor.load_model", load_model)


@pytest.mark.parametrize("pipeline", ["true", "false"])
def test_a_refused_file_is_an_error_even_if_nothing_would_be_predicted(tmp_path, pipeline):
    with pytest.raises(InputError, match=r"csi\.onnx: the model is refused: it is not a whole ONNX file"):
        prepare(tmp_path, b"not a model", f"pipeline={pipeline}")


def test_a_file_that_only_the_satellite_refuses_is_an_error(tmp_path, monkeypatch):
    fail_on_board(monkeypatch, InputError("the model is refused: its runtime is older"))
    with pytest.raises(InputError, match=r"csi\.onnx: on the departing satellite, .* its runtime is older"):
        prepare(tmp_path, default_model())


def test_a_sweep_with_a_refused_file_flies_no_point(tmp_path):
    (path := tmp_path / "csi.onnx").write_bytes(default_model()[:100])
    with pytest.raises(InputError, match=r"csi\.onnx: the model is refused"):
        run_sweep(make_grid(None, [f"model_file={path}"], ["beams=4,6"], 1), tmp_path / "sweep", 1, None)
    assert not (tmp_path / "sweep").exists()


def test_a_bench_stops_if_its_own_payload_refuses_the_recorded_model(monkeypatch):
    recorded = record_messages(
        first_pass_alone(build_world(load_scenario(None, ["slots=2", "timing=paper"])))
    )
    fail_on_board(monkeypatch, InputError("the model is refused: its runtime is older"))
    payload = warm_payload()
    with pytest.raises(InputError, match="its runtime is older"):
        recorded.play(lambda _, body: decode(payload.answer(body)))


def test_a_satellite_without_onnx_runtime_flies_with_a_note(tmp_path, monkeypatch):
    fail_on_board(monkeypatch, FlareError("ONNX Runtime is not installed"))
    _, start = prepare(tmp_path, default_model())
    assert "the linear CSI predictor serves: ONNX Runtime is not installed" in start.notes


def test_a_flight_with_no_handover_says_that_a_poor_model_is_set_aside(tmp_path):
    flight, _ = prepare(tmp_path, next_slot("y = Neg(last)"))
    told = [each.text for entries in flight.slots() for each in entries if isinstance(each, Event)]
    assert sum(each.startswith("CSI predictor: the model is set aside") for each in told) == 1
