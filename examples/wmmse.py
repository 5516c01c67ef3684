"""Weighted MMSE precoding in NumPy, as a solver: `flare bench --solver examples/wmmse.py`."""

import numpy as np

ITERATIONS = 5


def precode(beam):
    """Each subband gets the same power per hertz, so its precoders do not depend on its bandwidth."""
    noise = beam.noise_w_per_hz * beam.bandwidth_hz / sum(beam.power_w)  # for a total power of 1
    directions, efficiencies = zip(*(wmmse(groups, noise) for groups in beam.subbands), strict=True)

    # A subband gets the share of the band that its minimum rates need, or more if its files are large.
    rates = [beam.efficiency * beam.bandwidth_hz * each for each in efficiencies]
    pairs = [list(zip(*each, strict=True)) for each in zip(beam.subbands, rates, strict=True)]
    least = np.array([max(group.min_rate_bps / rate for group, rate in each) for each in pairs])
    time = np.array([max(group.bits / rate for group, rate in each) for each in pairs])
    shares = least + max(1 - least.sum(), 0) * time / time.sum()
    shares /= shares.sum()
    precoders = np.vstack([w * np.sqrt(share) for w, share in zip(directions, shares, strict=True)])

    # In a handover there are two satellites, and each has a budget for its half of the antennas.
    powers = (np.abs(precoders) ** 2).sum(axis=0).reshape(len(beam.power_w), -1).sum(axis=1)
    return shares * beam.bandwidth_hz, precoders / np.sqrt(np.max(powers / beam.power_w))


def wmmse(groups, noise):
    """Precoders [groups, antennas] with a total power of 1, and each group's log2(1 + SINR)."""
    h = np.vstack([group.channels for group in groups]) / np.sqrt(noise)  # [users, antennas]
    sizes = [len(group.channels) for group in groups]
    member = np.repeat(np.eye(len(groups)), sizes, axis=0)  # [users, groups]
    bits = member @ [group.bits for group in groups]
    priority, weight, receiver = None, np.ones(len(h)), np.ones(len(h))  # which gives regularised ZF
    for _ in range(ITERATIONS if len(h) > 1 else 1):
        gain = weight * np.abs(receiver) ** 2
        covariance = (h.T * gain) @ h.conj() + gain.sum() * np.eye(h.shape[1])
        w = np.linalg.solve(covariance, (h.T * (weight * receiver)) @ member).T
        w /= np.linalg.norm(w)

        heard = h.conj() @ w.T  # [users, groups]
        signal, total = (heard * member).sum(axis=1), (np.abs(heard) ** 2).sum(axis=1) + 1
        receiver, mse = signal / total, 1 - np.abs(signal) ** 2 / total
        rate = np.maximum(-np.log2(mse), 1e-9)
        # These priorities minimise the sum of the delivery times. They move slowly, or they would swing.
        priority = bits / rate**2 if priority is None else priority**0.75 * (bits / rate**2) ** 0.25
        weight = priority / mse
    return w, np.minimum.reduceat(rate, np.cumsum([0, *sizes[:-1]]))
