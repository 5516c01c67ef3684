"""Changes a physical world's plans on their way from a satellite to the rig."""

import numpy as np
from msgspec.structs import replace

from onboard.protocol.handover import Turn


def tamper(flown, spoil, key="departing"):
    node = flown.nodes[key]
    real = node.call

    def call(request):
        answer = real(request)
        return (
            replace(answer, plan=spoil(answer.plan)) if isinstance(answer, Turn) and answer.plan else answer
        )

    node.call = call


def changed(plan, name, layout, part, value):
    """With this part of one of its arrays, or of its aim's, set to the value."""
    owner = plan if hasattr(plan, name) else plan.aim
    rows = np.frombuffer(getattr(owner, name), layout).copy()
    rows[part] = value
    owner = replace(owner, **{name: rows.tobytes()})
    return owner if hasattr(plan, name) else replace(plan, aim=owner)
