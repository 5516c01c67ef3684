"""Phase and timing errors between two satellites that transmit together."""

import numpy as np

_TONES = 12


def misaligned(
    precoders: np.ndarray, groups: np.ndarray, phase_rad: float, timing_s: float
) -> list[np.ndarray]:
    """A satellite's precoders as they arrive out of step with its partner's, at tones across each subband.

    A tone at f from the subband's centre has w exp(j (phase_rad + 2 pi f timing_s)). `precoders` and each
    tone's result are [groups, antennas], and `groups` is GROUP_PLAN [groups].
    """
    tones = (np.arange(_TONES) + 0.5) / _TONES - 0.5 if timing_s else np.zeros(1)
    turns = np.minimum(groups["bandwidth_hz"] * abs(timing_s), 1)  # past one, every phase is as likely
    return [precoders * np.exp(1j * (phase_rad + 2 * np.pi * tone * turns))[:, None] for tone in tones]
