"""What a predictor says of itself, ready for telemetry."""

from typing import Literal

from msgspec import Struct

Source = Literal["model", "fine-tuned", "linear"]

REFUSED = "the model is refused"  # how a reason begins when the file is at fault, and not ONNX Runtime
VERDICT = "CSI predictor: "  # how an event begins that says whether a foreign model serves


class PredictorStatus(Struct, frozen=True):
    source: Source
    reason: str
    model: str = ""  # the active model's name


class Tuning(Struct, frozen=True):
    """Errors are relative to the channel's power, on the later samples: a geometric mean over the ages."""

    state: Literal["running", "kept", "discarded", "skipped"]
    reason: str = ""
    error_before: float | None = None
    error_after: float | None = None
