"""Phase and timing errors between two satellites that transmit together."""

import numpy as np

_TONES = 12


def misaligned(
    precoders: np.ndarray, groups: np.ndarray, phase_rad: float, timing_s: float
) -> list[np.ndarray]:
    """A satellite's precoders as they arrive out of step with its partner's, at tones across each subband.

    A timing error turns the phase by 2 pi f timing_s, with f measured from the subband's centre.
    """
    tones = (np.arange(_TONES) + 0.5) / _TONES - 0.5 if timing_s else np.zeros(1)
    turns = np.minimum(groups["bandwidth_hz"] * abs(timing_s), 1)  # past one, every phase is as likely
    return [precoders * np.exp(1j * (phase_rad + 2 * np.pi * tone * turns))[:, None] for tone in tones]
