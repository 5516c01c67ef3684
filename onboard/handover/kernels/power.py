"""The power of one satellite's part of a joint plan, which that satellite checks while the slot waits."""

from onboard.jit import abs2, span, view
from onboard.protocol.records import BEAM_PLAN, COMPLEX, GROUP_PLAN

_ROUNDING = 1 + 1e-7
_GROUP_BYTES, _COMPLEX_BYTES, _BEAM_BYTES = GROUP_PLAN.itemsize, COMPLEX.itemsize, BEAM_PLAN.itemsize


def is_sound_half(
    group_bytes: bytes, precoder_bytes: bytes, beam_bytes: bytes, antennas: int, power_w: float
) -> bool:
    """Whether the arrays fit, and neither the radiated power nor the beams' budgets pass `power_w`."""
    groups = len(group_bytes) // _GROUP_BYTES
    if len(group_bytes) % _GROUP_BYTES or len(beam_bytes) % _BEAM_BYTES:
        return False
    if len(precoder_bytes) != groups * antennas * _COMPLEX_BYTES:
        return False
    precoders, beams = view(precoder_bytes, COMPLEX), view(beam_bytes, BEAM_PLAN)
    radiated_w = shared_w = 0.0
    for n in span(0, len(precoders)):
        radiated_w += abs2(precoders[n])
    for m in span(0, len(beams)):
        shared_w += beams[m]["power_w"]
    return radiated_w <= power_w * _ROUNDING and shared_w <= power_w * _ROUNDING
