"""A model that the user names."""

import sys

import pytest

from ground.gateway.models import checked_model
from onboard.core.errors import InputError
from onboard.prediction import default_model

onnx = pytest.importorskip("onnx")


@pytest.fixture
def split(tmp_path):
    """A model whose weights are in a file beside it."""
    path, proto = tmp_path / "csi.onnx", onnx.load_from_string(default_model())
    onnx.save(proto, path, save_as_external_data=True, location="csi.onnx.data", size_threshold=0)
    return path


def test_weights_beside_the_model_are_folded_in(split):
    assert checked_model(split) == default_model()


def test_without_the_onnx_package_the_remedy_is_given(split, monkeypatch):
    monkeypatch.setitem(sys.modules, "onnx", None)
    with pytest.raises(InputError, match=r"csi\.onnx keeps its weights in csi\.onnx\.data, .*leo\[train\]"):
        checked_model(split)


def test_weights_that_are_cut_short_or_missing_are_named(split):
    weights = split.with_name("csi.onnx.data")
    weights.write_bytes(weights.read_bytes()[:100])
    with pytest.raises(InputError, match=r"csi\.onnx"):
        checked_model(split)
    weights.unlink()
    with pytest.raises(InputError, match=r"'csi\.onnx\.data', which is not a file beside it"):
        checked_model(split)


def test_weights_in_another_folder_are_not_read(split):
    proto = onnx.load(split, load_external_data=False)
    proto.graph.initializer[0].external_data[0].value = "../csi.onnx.data"
    (inner := split.parent / "inner").mkdir()
    (inner / "csi.onnx").write_bytes(proto.SerializeToString())
    with pytest.raises(InputError, match=r"'\.\./csi\.onnx\.data', which is not a file beside it"):
        checked_model(inner / "csi.onnx")


def test_where_the_runtime_is_unusable_a_file_is_only_screened(tmp_path, monkeypatch):
    monkeypatch.setattr("onboard.prediction.loading.runtime_fault", lambda: "ONNX Runtime is not installed")
    (path := tmp_path / "csi.onnx").write_bytes(default_model())
    assert checked_model(path) == default_model()
    path.write_bytes(default_model()[:5000])
    with pytest.raises(InputError, match=r"csi\.onnx: the model is refused: it is not a whole ONNX file"):
        checked_model(path)
