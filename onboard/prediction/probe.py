"""Opening a session on ONNX Runtime. As a script, a trial of it, since some builds abort their process."""

import os
import sys
from typing import Any


def import_runtime() -> Any:
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # read at import
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    return onnxruntime


def open_session(model: bytes) -> Any:
    onnxruntime = import_runtime()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 4  # errors come as exceptions
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    options.add_session_config_entry("session.inter_op.allow_spinning", "0")
    options.add_session_config_entry("session.load_model_format", "ONNX")
    return onnxruntime.InferenceSession(model, options, ["CPUExecutionProvider"], enable_fallback=0)


def _try_runtime(model: bytes) -> None:
    import numpy as np

    try:
        session = open_session(model)
        feed = {
            given.name: np.zeros(
                [size if isinstance(size, int) else 1 for size in given.shape],
                np.int64 if "int64" in given.type else np.float32,
            )
            for given in session.get_inputs()
        }
        session.run(None, feed)
    except Exception as error:
        # A fault of the model's is reported when it is loaded; the runtime itself has lived.
        if not type(error).__module__.startswith("onnxruntime"):
            raise


if __name__ == "__main__":
    _try_runtime(sys.stdin.buffer.read())
