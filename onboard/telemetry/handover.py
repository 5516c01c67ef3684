"""The handover and its predictor as channels."""

from onboard.prediction.status import PredictorStatus
from onboard.protocol.handover import HandoverStatus
from onboard.protocol.operations import Value


def handover_values(handover: HandoverStatus, predictor: PredictorStatus) -> dict[str, Value]:
    return {
        "predictor": predictor.source,
        "predictor_reason": predictor.reason,
        "handover_stage": handover.stage,
        "handover_role": handover.role,
        "handover_scheme": handover.scheme,
        "isl": handover.link,
        "partners_lost": handover.partners_lost,
    }
