"""The power of half a joint plan, which its receiver checks while the slot waits."""

from onboard.jit import abs2, span, view
from onboard.links.records import BEAM_PLAN, COMPLEX


def is_within(precoder_bytes: bytes, beam_bytes: bytes, budget_w: float) -> bool:
    """Whether both the radiated power and the beams' budgets add up to no more than `budget_w`."""
    precoders, beams = view(precoder_bytes, COMPLEX), view(beam_bytes, BEAM_PLAN)
    radiated_w = shared_w = 0.0
    for n in span(0, len(precoders)):
        radiated_w += abs2(precoders[n])
    for m in span(0, len(beams)):
        shared_w += beams[m]["power_w"]
    return radiated_w <= budget_w and shared_w <= budget_w
