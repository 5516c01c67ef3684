"""The rates that a slot's plan really gives, on the true channel."""

from typing import NamedTuple

import numpy as np

from onboard.links.planning import Settings
from onboard.links.records import IDLE

_TONES = 12
_FEW_PAIRS = 2**13  # of a user and a group: up to here, one product of them all is the quickest


class Rates(NamedTuple):
    user_bps: np.ndarray  # [terminals]: its group's rate, or zero where it has none
    group_bps: np.ndarray  # [groups]


def radiated_power_w(groups: np.ndarray, precoders: np.ndarray, beams: int) -> np.ndarray:
    """Each beam's sum of |w|^2, from GROUP_PLAN [groups] and precoders [groups, antennas]."""
    return np.bincount(groups["beam"], (precoders.real**2 + precoders.imag**2).sum(axis=1), beams)


def min_rates_bps(groups: np.ndarray, beams: int, settings: Settings) -> np.ndarray:
    """Each beam's minimum rate, from GROUP_PLAN [groups]: that of the fewest subbands for its files.

    So a plan cannot lower it by opening more subbands, or by sending one file in several groups.
    """
    files = np.bincount(np.unique(groups["file"] % 2**32 * beams + groups["beam"]) % beams, minlength=beams)
    subbands = np.maximum(-(-files // settings.antennas), 1)
    return settings.min_rate_bps_per_hz * settings.bandwidth_hz / subbands


def noise_w_per_hz(beam_gains: np.ndarray, beam_power_w: np.ndarray, settings: Settings) -> np.ndarray:
    """Each beam's noise and leakage: N_0 + leakage beta_m (P_total - P_m) / B, summed over the satellites."""
    leaked = beam_gains * (beam_power_w.sum(axis=-1, keepdims=True) - beam_power_w)
    leaked = leaked.sum(axis=0) if leaked.ndim > 1 else leaked
    return settings.noise_w_per_hz + (settings.leakage / settings.bandwidth_hz) * leaked


def true_rates(
    channels: np.ndarray,
    user_group: np.ndarray,
    groups: np.ndarray,
    precoders: np.ndarray,
    beam_gains: np.ndarray,
    beam_power_w: np.ndarray,
    settings: Settings,
    efficiency: float,
) -> Rates:
    """R_k = efficiency b log2(1 + the least SINR of the group's users), where

        SINR_u = |h_u^H w_k|^2 / (sum over the subband's other groups of |h_u^H w_j|^2 + noise b).

    `channels` is [terminals, antennas], `user_group` [terminals] a row of `groups` or IDLE, `groups` is
    GROUP_PLAN [groups], `precoders` [groups, antennas], and `beam_gains` and `beam_power_w` are [beams].
    With two satellites the antennas are those of both, and the last two arrays are [2, beams].
    """
    users = (user_group != IDLE).nonzero()[0]
    own, bandwidth_hz = user_group[users].astype(np.intp), groups["bandwidth_hz"]
    noise_w = noise_w_per_hz(beam_gains, beam_power_w, settings)[groups["beam"]] * bandwidth_hz

    heard_w, own_column = _heard_w(channels[users].conj(), own, groups["subband"], precoders)
    own_entries = np.arange(len(users)), own_column
    signal_w = heard_w[own_entries]
    heard_w[own_entries] = noise_w[own]
    least_sinr = np.full(len(groups), np.inf)
    # The floor only keeps a subband of no width from dividing by zero.
    np.minimum.at(least_sinr, own, signal_w / np.maximum(heard_w.sum(axis=1), 1e-200))
    least_sinr[least_sinr == np.inf] = 0  # a group with no users

    group_bps = (efficiency / np.log(2)) * bandwidth_hz * np.log1p(least_sinr)
    user_bps = np.zeros(len(user_group))
    user_bps[users] = group_bps[own]
    return Rates(user_bps, group_bps)


def _heard_w(
    conjugates: np.ndarray, own: np.ndarray, subband: np.ndarray, precoders: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A row for each user, of the power from each group of its subband among zeros; and its own's column."""
    if len(own) * len(subband) <= _FEW_PAIRS:
        heard = conjugates @ precoders.T
        return (heard.real**2 + heard.imag**2) * (subband[own, None] == subband), own
    order = subband.argsort(kind="stable")
    first, end = (subband[order].searchsorted(subband[own], side) for side in ("left", "right"))
    places = first[:, None] + np.arange((end - first).max())
    heard = np.einsum("un,ukn->uk", conjugates, precoders[order.take(places, mode="clip")])
    return (heard.real**2 + heard.imag**2) * (places < end[:, None]), order.argsort()[own] - first


def misaligned(
    precoders: np.ndarray, groups: np.ndarray, phase_rad: float, timing_s: float
) -> list[np.ndarray]:
    """A satellite's precoders as they arrive out of step with its partner's, at tones across each subband.

    A timing error turns the phase by 2 pi f timing_s, with f measured from the subband's centre.
    """
    tones = (np.arange(_TONES) + 0.5) / _TONES - 0.5 if timing_s else np.zeros(1)
    turns = np.minimum(groups["bandwidth_hz"] * abs(timing_s), 1)  # past one, every phase is as likely
    return [precoders * np.exp(1j * (phase_rad + 2 * np.pi * tone * turns))[:, None] for tone in tones]
