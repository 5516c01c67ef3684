"""The networks as ONNX."""

import io
import warnings

import msgspec
import onnx
import torch
from onnx import TensorProto, helper, numpy_helper

from ground.training.networks import CorrectedLinear, FlownPaperCnn
from onboard.prediction.card import FORMAT, IR_VERSION, OPSET, ModelCard, digest


def export_onnx(network: CorrectedLinear, card: ModelCard) -> bytes:
    """The graph is written directly, since exporters follow the newest ONNX."""
    nodes, values = [], "window"
    for index in range(len(network.hidden)):
        name = f"hidden.{index}"
        nodes.append(helper.make_node("Gemm", [values, f"{name}.weight", f"{name}.bias"], [name], transB=1))
        values = f"{name}.relu"
        nodes.append(helper.make_node("Relu", [name], [values]))
    nodes += [
        helper.make_node("Concat", ["window", values], ["features"], axis=1),
        helper.make_node("Gather", ["last_layer", "heads"], ["trained"]),
        # Fine-tuning enters as an input, so that a satellite never has to rewrite the file.
        helper.make_node("Add", ["trained", "adjustment"], ["weights"]),
        helper.make_node("MatMul", ["features", "weights"], ["prediction"]),
    ]
    inputs = [
        helper.make_tensor_value_info("window", TensorProto.FLOAT, ["entries", 2 * card.taps]),
        helper.make_tensor_value_info("heads", TensorProto.INT64, ["n"]),
        helper.make_tensor_value_info("adjustment", TensorProto.FLOAT, ["n", card.features, 2]),
    ]
    outputs = [
        helper.make_tensor_value_info("prediction", TensorProto.FLOAT, ["n", "entries", 2]),
        helper.make_tensor_value_info("features", TensorProto.FLOAT, ["entries", card.features]),
    ]
    weights = [numpy_helper.from_array(value.numpy(), name) for name, value in network.state_dict().items()]
    model = helper.make_model(
        helper.make_graph(nodes, "csi", inputs, outputs, weights),
        ir_version=IR_VERSION,
        opset_imports=[helper.make_opsetid("", OPSET)],
        producer_name="flare-leo",
    )
    onnx.checker.check_model(model, full_check=True)
    return sealed(model, card)


def export_paper(network: FlownPaperCnn, users: int) -> bytes:
    """By torch's own exporter, as a user's network would be."""
    file = io.BytesIO()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it advises the newer exporter, which needs another package
        torch.onnx.export(
            network.eval(),
            (torch.zeros(users, 1, 2),),
            file,  # type: ignore[arg-type]
            opset_version=OPSET,
            dynamo=False,
        )
    return file.getvalue()


def sealed(model: onnx.ModelProto, card: ModelCard) -> bytes:
    """The file, with its format, its card and the checksum of card and graph."""
    text = msgspec.json.encode(card)
    checksum = digest(model.graph.SerializeToString(), text)
    helper.set_model_props(model, {"format": FORMAT, "card": text.decode(), "sha256": checksum})
    return model.SerializeToString()
