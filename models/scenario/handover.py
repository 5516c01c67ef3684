"""The settings of the handover, and of the links that it runs over."""

# ruff: noqa: RUF009 (`setting` returns a `field`)

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from models.scenario.setting import Section, setting
from onboard.core.errors import InputError


@dataclass(frozen=True)
class Handover(Section):
    """What happens as the satellite sets."""

    scheme: Literal["none", "centralized", "distributed", "joint", "make-before-break"] = setting(
        "joint",
        "A hard switch, or both transmitting on a plan of the gateway, of both in turns, or of one. "
        "A physical world has make-before-break in place of those three.",
    )
    entering: str | None = setting(
        None, "The second satellite. Unset: the one of its kind that stays in view longest.", example="47907"
    )
    trigger: Literal["schedule", "command"] = setting(
        "schedule", "Hand over as the satellite sets, or wait for a command. At worst it is a hard switch."
    )
    focus: bool = setting(
        False, "Take run.slots around the handover, rather than from the start of the pass."
    )
    lead_slots: int = setting(25, "From the offer to the joint period.", 2, 10**6)
    joint_slots: int = setting(500, "The joint period, which ends as the satellite sets.", 0, 10**6)
    after_slots: int = setting(1000, "The second satellite's stretch alone.", 0, 10**9)
    ahead: bool | None = setting(
        None,
        "Agree each joint plan a slot ahead, and correct it locally. Unset: wherever links are delayed.",
        example=False,
    )
    bridge: bool = setting(True, "With joint, the entering satellite serves alone while a plan crosses.")
    departing_csi: Literal["predicted", "pilots"] = setting(
        "predicted", "With centralized, pilots from both satellites give the paper's baselines 2 and 3."
    )
    sounding_slots: int = setting(
        2,
        "The departing satellite has pilots in one joint slot of this many. 0, as in the paper: in none.",
        0,
        10**6,
    )
    predictor: Literal["trained", "shipped", "linear"] = setting(
        "trained", "A model that the gateway trains for this channel, the one that is shipped, or no model."
    )
    model_file: Path | None = setting(
        None, "An ONNX predictor in place of those: from `flare train`, or your own.", example="csi.onnx"
    )
    fine_tune: bool = setting(True, "Fine-tune the model on board before the handover.")
    max_exchanges: int = setting(15, "ISL messages in a slot of the distributed scheme.", 3, 999)
    patience_s: float = setting(0.004, "How long past its due time a message is waited for.", 0, 10)
    phase_error_deg: float = setting(0.0, "RMS phase error between the satellites, drawn each slot.", 0, 360)
    timing_error_s: float = setting(0.0, "Timing error between the satellites.", 0, 1)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.departing_csi == "pilots" and self.scheme in ("distributed", "joint"):
            raise InputError(
                f"the {self.scheme} scheme sends a prediction ahead, so departing_csi cannot be pilots: "
                "use the centralized scheme, or sounding_slots = 1"
            )

    @property
    def trains_predictor(self) -> bool:
        """Whether the gateway trains a CSI predictor before a run that holds the handover."""
        predicts = self.scheme != "none" and self.departing_csi == "predicted"
        return predicts and self.predictor == "trained" and self.model_file is None


@dataclass(frozen=True)
class Links(Section):
    """The ISL and the feeder links, as they carry a handover."""

    delayed: bool | None = setting(
        None,
        "Delay each message by its light time. Unset: yes, except under the paper's timing.",
        example=True,
    )
    isl_bps: float = setting(10e9, "The rate at which the ISL fills a cache.", 1e3, 1e15)
    jitter_s: float = setting(0.0, "Mean of a further, exponential delay.", 0, 10)
    loss: float = setting(0.0, "Share of the messages that are lost.", 0, 1)
    repeats: float = setting(0.0, "Share of the messages that arrive twice.", 0, 1)
