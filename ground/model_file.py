"""A user's ONNX file as one piece, which is the only form that a satellite takes."""

from pathlib import Path

from onboard.core.errors import InputError
from onboard.core.extras import extra_advice
from onboard.prediction.card import MAX_MODEL_BYTES
from onboard.prediction.model import one_line
from onboard.prediction.screening import outside_files

_EXPORT_WHOLE = "export it with `external_data=False`"


def with_weights(path: Path, data: bytes) -> bytes:
    """`data`, read from `path`, with any weights that its exporter wrote to files beside it."""
    try:
        names = sorted(outside_files(data))
    except InputError:  # screening says what is wrong with it
        return data
    if not names:
        return data
    for name in names:
        if Path(name).name != name or not name.isprintable() or not _is_file(path.parent / name):
            raise InputError(
                f"{path} keeps its weights in {name!r:.100}, which is not a file beside it: "
                f"copy that too, or {_EXPORT_WHOLE}"
            )
    if sum((path.parent / name).stat().st_size for name in names) > MAX_MODEL_BYTES:
        raise InputError(f"{path}, with its weights, is larger than the limit of {MAX_MODEL_BYTES >> 20} MiB")
    try:
        import onnx
    except ImportError:
        advice = extra_advice(f"{path} keeps its weights in {names[0]}, and reading those", "onnx", "train")
        raise InputError(f"{advice}, or {_EXPORT_WHOLE}") from None
    try:
        model = onnx.load_from_string(data)
        onnx.load_external_data_for_model(model, str(path.parent.absolute()))
    except Exception as error:  # it passes on those of protobuf and of its checker
        raise InputError(f"cannot read the weights of {path}: {one_line(error)}") from None
    for tensor in model.graph.initializer:
        if not tensor.data_location:
            tensor.ClearField("data_location")  # or the checksum of a model of ours would no longer hold
    return model.SerializeToString()


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # such as a name that is too long
        return False
