"""Models whose graph is not ours."""

import numpy as np
import pytest

from onboard.core.errors import InputError
from onboard.prediction import Predictor, default_model, load_model, trial
from onboard.prediction.screening import screen
from tests.networks import exported, from_text, linear_filter, next_slot

onnx = pytest.importorskip("onnx")

ENDLESS = """yes = Constant <value = bool {1}> ()
    y = Loop("", yes, last) <body = body (int64 i, bool go, float[batch, 2] a) => (bool on, float[batch, 2] b)
        { on = Identity(go) b = Tanh(a) }>"""
HOG = """size = Constant <value_ints = [1000000000]> () least = ReduceMin <keepdims = 0> (last)
    huge = Expand(least, size) sum = ReduceSum <keepdims = 0> (huge) y = Add(last, sum)"""
OWN_FUNCTION = '<domain: "{}", opset_import: ["" : 18]> Gelu (a) => (b) {{ b = Identity(a) }}'


def ahead(model, window, ages):
    """[rows, ages, 2], from a window that is in the contract's order."""
    newest_first = np.ascontiguousarray(window[:, ::-1]).reshape(len(window), -1)
    return model.run(["prediction"], newest_first, np.arange(ages), model.no_adjustment())[0].swapaxes(0, 1)


def flown(data, channels, slots):
    predictor = Predictor(*channels.shape[1:])
    assert predictor.use(data) == ""
    for slot in slots:
        predictor.observe(slot, channels[slot])
        predictor.step()
    return predictor


def error_of(forecast, channels, slot):
    power = np.mean(np.abs(channels) ** 2, axis=(0, 2))[:, None]
    return np.mean(np.abs(forecast.channels - channels[slot]) ** 2 / power)


@pytest.mark.parametrize(("example_rows", "dynamic"), [(1, True), (1, False), (32, False)])
def test_an_lstm_predicts_as_in_torch_and_is_rolled_forward_whatever_its_batch(example_rows, dynamic):
    torch = pytest.importorskip("torch")

    class Lstm(torch.nn.Module):
        def __init__(self):
            super().__init__()
            self.lstm, self.last = torch.nn.LSTM(2, 8, batch_first=True), torch.nn.Linear(8, 2)

        def forward(self, window):
            values, state = self.lstm(window)
            return self.last(values[:, -1]), state

    torch.manual_seed(0)
    network, window = Lstm(), torch.randn(300, 12, 2)
    model = load_model(exported(network, (example_rows, 12, 2), dynamic))
    with torch.no_grad():
        first = network(window)[0]
        second = network(torch.cat([window[:, 1:], first[:, None]], dim=1))[0]
    np.testing.assert_allclose(ahead(model, window.numpy(), 2), torch.stack([first, second], 1), atol=1e-5)


def test_a_cnn_gives_several_ages_at_once():
    torch = pytest.importorskip("torch")
    nn = torch.nn
    torch.manual_seed(0)
    layers = nn.Unflatten(1, (1, 32)), nn.Conv2d(1, 4, (3, 2)), nn.ReLU(), nn.Flatten(), nn.Linear(120, 12)
    network, window = nn.Sequential(*layers, nn.Unflatten(1, (6, 2))), torch.randn(5, 32, 2)
    model = load_model(exported(network, (1, 32, 2)))
    assert (model.card.taps, model.card.ages) == (32, 6)
    np.testing.assert_allclose(ahead(model, window.numpy(), 6), network(window).detach(), atol=1e-5)


def test_the_papers_cnn_sees_one_antenna_of_every_terminal_and_is_set_aside(make_channels):
    pytest.importorskip("torch")
    from ground.training import paper_model

    channels = make_channels(200)
    data = paper_model(channels, epochs=1)
    model, window = load_model(data), np.random.default_rng(0).normal(0, 0.2, (45, 4, 1, 2)).astype("f4")
    together = ahead(model, window.reshape(180, 1, 2), 1).reshape(45, 4, 2)
    np.testing.assert_array_equal(together[:, 2], ahead(model, window[:, 2], 1)[:, 0])
    window[7] = np.nan
    assert np.isnan(ahead(model, window[:, 0], 1)).any(axis=(1, 2)).nonzero()[0].tolist() == [7]
    status = flown(data, channels, range(100)).status
    assert (status.source, "errs far more" in status.reason) == ("linear", True)


@pytest.mark.parametrize("taps", [8, 32])
def test_it_serves_once_measured_with_pilots_in_every_slot_or_every_second(make_channels, taps):
    channels, data = make_channels(310), linear_filter(taps)
    assert flown(data, channels, range(10)).predict(10).source == "linear"
    for slots in (range(301), [*range(200), *range(200, 301, 2)]):
        predictor = flown(data, channels, slots)
        for age in (1, 2):
            forecast = predictor.predict(300 + age)
            error = error_of(forecast, channels, 300 + age)
            assert forecast.source == "model"
            assert error < error_of(predictor.predict(300), channels, 300 + age) / 10
            assert 0.2 < forecast.relative_variance / error < 5
        assert [predictor.predict(300 + age).source for age in (4, 5)] == ["model", "linear"]
    predictor.start_fine_tuning()
    assert (predictor.tuning.state, "flare train" in predictor.tuning.reason) == ("skipped", True)


def test_a_short_window_is_judged_against_the_linear_predictors_whole_one(make_channels):
    repeating = flown(next_slot("y = Identity(last)"), make_channels(100), range(100))
    assert (repeating.status.source, "errs far more" in repeating.status.reason) == ("linear", True)


def test_a_model_that_fails_on_real_data_gives_way_to_the_linear_predictor(make_channels):
    # The trial's values are within 1, so only a larger one takes the root of a negative number.
    body = "c = Constant <value_float = 1.01> () d = Sub(c, last) r = Sqrt(d) z = Sub(r, r) y = Add(last, z)"
    channels = make_channels(60, rician_factor_db=-20)
    predictor = flown(next_slot(body), channels, range(50))
    assert "failed in flight: its output is not finite" in predictor.status.reason
    assert np.isfinite(predictor.predict(50).channels).all()


@pytest.mark.parametrize("kept", [(), ("format", "card")])
def test_our_inputs_and_outputs_fly_with_other_layers_and_no_checksum(make_channels, kept):
    proto = onnx.load_from_string(default_model())
    proto.graph.node[-1].output[0] = "inner"
    proto.graph.node.append(onnx.helper.make_node("Identity", ["inner"], ["prediction"]))
    onnx.helper.set_model_props(proto, {e.key: e.value for e in proto.metadata_props if e.key in kept})
    channels = make_channels(120)
    theirs, ours = (
        flown(data, channels, range(100)).predict(115)
        for data in (proto.SerializeToString(), default_model())
    )
    assert theirs.source == "model"
    np.testing.assert_array_equal(theirs.channels, ours.channels)


def test_a_function_of_the_models_own_is_no_custom_operator():
    model = load_model(next_slot("y = mine.Gelu(last)", OWN_FUNCTION.format("mine")))
    assert ahead(model, np.float32([[[3, 4]]]), 1).tolist() == [[[3, 4]]]


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (
            lambda: from_text("(float[n, 2, 8] x) => (float y) { y = Relu(x) }"),
            r"input is float32 \[n, 2, 8\]",
        ),
        (lambda: from_text("(double[n, 1, 2] x) => (double[] y) { y = Neg(x) }"), "input is float64"),
        (lambda: from_text("(float[n, 33, 2] x) => (float[] y) { y = Neg(x) }"), "limit is 32"),
        (lambda: from_text("(float[n, 8, 2] x) => (float[] y) { y = Flatten(x) }"), r"output is \[3, 16\]"),
        (lambda: from_text("(float[2] x, float[2] h) => (float[2] y) { y = Add(x, h) }"), "must have one"),
        (lambda: next_slot("y = Div(last, last)"), "not finite"),
        (lambda: next_slot("y = RandomNormalLike(last)"), "random"),
        (lambda: next_slot("y = Unheard(last)"), "cannot load"),
        (lambda: next_slot("y = com.microsoft.Gelu(last)"), "custom operator 'Gelu'"),
        (lambda: next_slot("y = com.microsoft.Gelu(last)", OWN_FUNCTION.format("com.microsoft")), "custom"),
        (lambda: next_slot(ENDLESS.replace("Tanh", "mine.Tanh")), "custom operator 'Tanh'"),
        (lambda: next_slot(HOG), "needed over 512 MiB of memory"),
        (lambda: next_slot("y = Neg(last)") + bytes(2**24), "limit"),
    ],
)
def test_a_wrong_model_is_refused_with_its_reason(make, reason):
    with pytest.raises(InputError, match=f"the model is refused: .*{reason}"):
        load_model(make())


def test_an_endless_loop_is_stopped(monkeypatch):
    monkeypatch.setattr(trial, "PROCESSOR_S", 0.3)
    with pytest.raises(InputError, match=r"took over 0\.3 s of processor time"):
        load_model(next_slot(ENDLESS))


def test_a_file_that_is_cut_anywhere_is_refused():
    data = from_text("(float[n, 1, 2] x) => (float[n, 1, 2] y) { y = Neg(x) }")
    for size in range(data.index(b"mine") - 4):  # what follows names operator sets that it does not use
        with pytest.raises(InputError, match="not a whole ONNX file"):
            screen(data[:size])


@pytest.mark.parametrize(
    "place",
    [
        lambda proto: proto.graph.initializer.add(),
        lambda proto: proto.graph.sparse_initializer.add().values,
        lambda proto: proto.graph.node[0].attribute.add().t,
        lambda proto: proto.graph.node[0].attribute.add().tensors.add(),
        lambda proto: proto.graph.node[0].attribute.add().sparse_tensor.indices,
        lambda proto: proto.graph.node[0].attribute.add().g.initializer.add(),
        lambda proto: proto.graph.node[0].attribute.add().graphs.add().node.add().attribute.add().t,
        lambda proto: proto.functions.add().node.add().attribute.add().t,
        lambda proto: proto.functions.add().attribute_proto.add().t,
        lambda proto: proto.training_info.add().algorithm.initializer.add(),
    ],
)
def test_outside_data_is_refused_wherever_it_is(place):
    proto = onnx.load_from_string(next_slot("y = Neg(last)"))
    place(proto).external_data.add(key="location", value="weights.bin")
    with pytest.raises(InputError, match="outside file"):
        load_model(proto.SerializeToString())


def test_a_model_is_tried_once_on_a_machine_and_ours_never(monkeypatch, tmp_path):
    tried, run_apart = [], trial.run_apart
    monkeypatch.setattr(trial, "run_apart", lambda *given: tried.append(given[1]) or run_apart(*given))
    monkeypatch.setattr(trial, "verdict_file", lambda name: tmp_path / name)
    foreign = next_slot("y = Sin(last)")
    for data in (default_model(), foreign, foreign):
        monkeypatch.setattr(trial, "_passed", set())  # as in a new process
        load_model(data)
    assert tried == [foreign]
