"""The rates that a plan gives on a channel, the minimum rates, and outage. Each is defined here alone."""

import math
from typing import NamedTuple

import numpy as np

from onboard.protocol.planning import Settings
from onboard.protocol.records import IDLE

_MIN_RATE_TOLERANCE = 1 - 1e-3
_RECENT_S, _LEAST_RECENT_SLOTS = 1.0, 10  # coarse slots would otherwise leave no time for taking turns
_FEW_PAIRS = 2**13  # of a user and a group: up to here, one product of them all is the quickest


class Rates(NamedTuple):
    user_bps: np.ndarray  # [terminals]: its group's rate, or zero where it has none
    group_bps: np.ndarray  # [groups]


def radiated_power_w(groups: np.ndarray, precoders: np.ndarray, beams: int) -> np.ndarray:
    """Each beam's sum of |w|^2, from GROUP_PLAN [groups] and precoders [groups, antennas]."""
    return np.bincount(groups["beam"], (precoders.real**2 + precoders.imag**2).sum(axis=1), beams)


def min_rate_bps(files: np.ndarray | int, settings: Settings) -> np.ndarray:
    """R_min = R_req B / ceil(files / antennas), in a beam that sends this many different files.

    The divisor is the fewest subbands that the files need, so a plan cannot lower its minimum rate by opening
    more subbands, or by sending one file in several groups.
    """
    subbands = np.maximum(-(-files // settings.antennas), 1)
    return settings.min_rate_bps_per_hz * settings.bandwidth_hz / subbands


def min_rates_bps(groups: np.ndarray, beams: int, settings: Settings) -> np.ndarray:
    """Each beam's minimum rate [beams], from GROUP_PLAN [groups]."""
    files = np.bincount(np.unique(groups["file"] % 2**32 * beams + groups["beam"]) % beams, minlength=beams)
    return min_rate_bps(files, settings)


def waiting_terminals(user_beam: np.ndarray, user_file: np.ndarray) -> np.ndarray:
    """Those that rates and outage are counted over: each lies in a beam, on or off, and wants a file."""
    return (user_beam != IDLE) & (user_file != IDLE)


def in_outage(rates_bps: np.ndarray, min_rates_bps: np.ndarray | float) -> np.ndarray:
    """Which of the waiting terminals have no rate, or fall more than 0.1% short of their minimum."""
    return (rates_bps <= 0) | (rates_bps < min_rates_bps * _MIN_RATE_TOLERANCE)


def recent_slots(slot_s: float) -> int:
    """A physical world's terminals take turns, so each one's rate and outage are judged over these."""
    return max(math.ceil(_RECENT_S / max(1e-6, slot_s)), _LEAST_RECENT_SLOTS)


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
    """The rates of a slot's plan, by `group_rates_bps`, with each beam's noise and leakage.

    `channels` is [terminals, antennas], `user_group` [terminals] a row of `groups` or IDLE, `groups` is
    GROUP_PLAN [groups], `precoders` [groups, antennas], and `beam_gains` and `beam_power_w` are [beams].
    With two satellites the antennas are those of both, and the last two arrays are [2, beams].
    """
    users = (user_group != IDLE).nonzero()[0]
    own, bandwidth_hz = user_group[users].astype(np.intp), groups["bandwidth_hz"]
    noise_w = noise_w_per_hz(beam_gains, beam_power_w, settings)[groups["beam"]] * bandwidth_hz
    group_bps = group_rates_bps(
        channels[users], own, groups["subband"], precoders, bandwidth_hz, noise_w, efficiency
    )
    user_bps = np.zeros(len(user_group))
    user_bps[users] = group_bps[own]
    return Rates(user_bps, group_bps)


def group_rates_bps(
    channels: np.ndarray,
    own: np.ndarray,
    subband: np.ndarray,
    precoders: np.ndarray,
    bandwidth_hz: np.ndarray,
    noise_w: np.ndarray,
    efficiency: np.ndarray | float,
) -> np.ndarray:
    """R_k = efficiency b_k log2(1 + the least SINR of the group's users) [groups], where

        SINR_u = |h_u^H w_k|^2 / (sum over the subband's other groups of |h_u^H w_j|^2 + noise_k).

    `channels` is [users, antennas], `own` [users] each one's group, `precoders` [groups, antennas], and
    `subband`, `bandwidth_hz` and `noise_w` are [groups].
    """
    heard_w, own_column = _heard_w(channels.conj(), own, subband, precoders)
    own_entries = np.arange(len(own)), own_column
    signal_w = heard_w[own_entries]
    heard_w[own_entries] = noise_w[own]
    least_sinr = np.full(len(subband), np.inf)
    # The bound only keeps a subband of no bandwidth from dividing by zero.
    np.minimum.at(least_sinr, own, signal_w / np.maximum(heard_w.sum(axis=1), 1e-200))
    least_sinr[least_sinr == np.inf] = 0  # a group with no users
    return (efficiency / np.log(2)) * bandwidth_hz * np.log1p(least_sinr)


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
