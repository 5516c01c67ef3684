import os
import subprocess
import sys

import msgspec
import numpy as np
import pytest

from onboard.core.errors import InputError
from onboard.prediction import Predictor, default_model, load_model
from onboard.prediction.screening import screen

STATUS = (
    "import sys; from onboard.prediction import *; p = Predictor(1, 1); p.use(default_model());"
    "print(p.status.source, p.status.reason, {'torch', 'onnx'} & set(sys.modules))"
)


def set_weights(proto, name, change):
    from onnx import numpy_helper

    tensor = next(each for each in proto.graph.initializer if each.name == name)
    tensor.CopyFrom(numpy_helper.from_array(change(numpy_helper.to_array(tensor)), name))


def move_outside(proto):
    tensor = proto.graph.initializer[0]
    with open("weights.bin", "wb") as file:
        file.write(tensor.raw_data)
    tensor.ClearField("raw_data")
    tensor.data_location = 1
    tensor.external_data.add(key="location", value="weights.bin")


@pytest.mark.parametrize(
    ("edit", "card", "reason"),
    [
        (move_outside, {}, "outside file"),
        (lambda proto: set_weights(proto, "last_layer", lambda w: w * np.nan), {}, "not finite"),
        (lambda proto: set_weights(proto, "last_layer", lambda w: w[:5]), {}, "does not run"),
        (lambda proto: set_weights(proto, "hidden.0.weight", lambda w: w[:, :3]), {}, "cannot load|not run"),
        (lambda proto: setattr(proto, "ir_version", 1000), {}, "cannot load"),
        (lambda proto: setattr(proto.graph.node[1], "op_type", "Loop"), {}, "cannot load"),
        (lambda proto: setattr(proto, "doc_string", "x" * 2**24), {}, "limit"),
        (lambda proto: None, {"taps": 4}, "does not run"),
        (lambda proto: None, {"ages": 3}, "do not fit"),
        (lambda proto: None, {"taps": 0}, "malformed"),
    ],
)
def test_a_wrong_model_is_refused_with_its_reason(model, tmp_path, monkeypatch, edit, card, reason):
    onnx = pytest.importorskip("onnx")
    from ground.training.export import sealed

    monkeypatch.chdir(tmp_path)
    proto = onnx.load_from_string(default_model())
    edit(proto)
    with pytest.raises(InputError, match=reason):
        load_model(sealed(proto, msgspec.structs.replace(model.card, **card)))


@pytest.mark.parametrize(
    "edit",
    [
        lambda proto: set_weights(proto, "last_layer", lambda w: np.tile(w, (9, 1, 1))),
        lambda proto: setattr(proto, "ir_version", 10),
        lambda proto: setattr(proto.graph.node[1], "op_type", "Loop"),
        lambda proto: proto.graph.sparse_initializer.add(),
        lambda proto: setattr(proto, "doc_string", "x" * 2**20),
    ],
)
def test_a_checksum_does_not_spare_another_graph_its_trial(model, edit):
    onnx = pytest.importorskip("onnx")
    from ground.training.export import sealed

    proto = onnx.load_from_string(default_model())
    assert screen(sealed(proto, model.card)).own
    edit(proto)
    assert not screen(sealed(proto, model.card)).own


def test_a_later_format_is_named():
    with pytest.raises(InputError, match="flare-csi-model/2"):
        load_model(default_model().replace(b"csi-model/1", b"csi-model/2"))


def test_a_damaged_file_is_refused_and_the_active_model_stays(model):
    predictor, data, random = Predictor(2, 4), default_model(), np.random.default_rng(0)
    predictor.activate(model)
    for place in random.integers(20, len(data), 200):
        flipped = bytearray(data)
        flipped[place] ^= 1 << random.integers(8)
        for damaged in (bytes(flipped), data[:place], random.bytes(place % 50)):
            assert "refused" in predictor.use(damaged)
    assert (predictor.status.source, predictor.status.model) == ("model", model.name)


def test_the_status_says_why_there_is_no_model():
    predictor = Predictor(2, 4)
    predictor.use(None, "torch is not installed")
    assert (predictor.status.source, predictor.status.reason) == ("linear", "torch is not installed")
    predictor.use(b"not a model")
    assert "not a whole ONNX file" in predictor.status.reason


@pytest.mark.parametrize(
    ("prelude", "library", "said"),
    [
        ("", None, "model the model is active on ONNX Runtime set()"),
        ("import sys; sys.modules['onnxruntime'] = None;", None, "linear ONNX Runtime is not installed"),
        ("", "import os; os.kill(os.getpid(), 9)", "linear ONNX Runtime crashes on this machine"),
        ("", "import os; raise ImportError(os.environ['ORT_DISABLE_TELEMETRY'])", "start: ImportError: 1"),
    ],
)
def test_the_linear_predictor_serves_where_the_runtime_is_missing_or_broken(tmp_path, prelude, library, said):
    if library:
        (tmp_path / "onnxruntime.py").write_text(library)
    environment = {**os.environ, "PYTHONPATH": str(tmp_path), "ORT_DISABLE_TELEMETRY": "0"}
    done = subprocess.run(
        [sys.executable, "-c", prelude + STATUS], env=environment, capture_output=True, text=True
    )
    assert said in done.stdout, done.stderr
