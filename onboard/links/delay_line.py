"""What a link does to a frame: it delays it, and may lose or repeat it."""

import numpy as np

from onboard.protocol.handover import DelayLine


def arrival_delays_s(line: DelayLine, random: np.random.Generator) -> list[float]:
    """The delay of each copy that arrives."""
    if line.cut or random.random() < line.loss:
        return []
    copies = 1 + (random.random() < line.repeats)
    return [line.delay_s + random.exponential(line.jitter_s) for _ in range(copies)]
