"""Predictors that are not ours, as people make them. Each function gives the bytes of an ONNX file."""

import io
import warnings

import numpy as np
import pytest


def exported(network, example, dynamic=True, **options):
    """By PyTorch, with its own names for the tensors."""
    torch, _ = pytest.importorskip("torch"), pytest.importorskip("onnx")
    if dynamic:
        options |= {"input_names": ["x"], "dynamic_axes": {"x": {0: "batch"}}}
    file = io.BytesIO()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        torch.onnx.export(network.eval(), (torch.zeros(example),), file, dynamo=False, **options)
    return file.getvalue()


def from_text(graph, functions=""):
    """From ONNX's own syntax."""
    onnx = pytest.importorskip("onnx")
    head = '<ir_version: 9, opset_import: ["" : 18, "mine" : 1, "com.microsoft" : 1]>'
    return onnx.parser.parse_model(f"{head} predictor {graph} {functions}").SerializeToString()


def next_slot(body, functions=""):
    """A graph from `x` [batch, 1, 2] to `y` [batch, 2], whose `body` is given the `last` slot."""
    last = "axis = Constant <value_ints = [1]> () last = Squeeze(x, axis)"
    return from_text(f"(float[batch, 1, 2] x) => (float[batch, 2] y) {{ {last} {body} }}", functions)


def linear_filter(taps=8):
    """Fitted to the default fading, so that it is good enough to serve."""
    from ground.training import training_windows
    from ground.training.channels import fading_channels
    from models.scenario import Scenario

    windows, targets = training_windows(fading_channels(Scenario(), 300, 20), taps)
    features = windows.reshape(len(windows), -1).astype(float)
    gram = features.T @ features
    weights = np.linalg.solve(gram + 1e-4 * gram[0, 0] * np.eye(2 * taps), features.T @ targets[:, 0])
    numbers = ", ".join(f"{each:.7f}" for each in weights.ravel())
    return from_text(
        f"(float[batch, {taps}, 2] x) => (float[batch, 2] y) <float[{2 * taps}, 2] w = {{{numbers}}}>"
        "{ flat = Flatten(x) y = MatMul(flat, w) }"
    )
