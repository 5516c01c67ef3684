"""After the pilots: one satellite fits its half of an agreed plan to the requests and to its own channels."""

import math

import numpy as np

from onboard.jit import abs2, inlined_kernel, span, times, view
from onboard.protocol.records import BEAM_PLAN, COMPLEX, GROUP_PLAN, IDLE, INDEX, REQUEST

USUAL_ANTENNAS = 4

_RIDGE = 0.02  # of the channels' mean power on an antenna
_MOST_CHANGE = 1.0  # of a subband's power: more comes from CSI that is not to be believed
_BUDGET = 1 - 1e-9


@inlined_kernel
def _solve(system: np.ndarray, antennas: int, columns: int) -> None:
    """Gauss-Jordan on `system` [antennas, columns], whose square part is positive definite."""
    for p in span(0, antennas):
        scale = 1 / system[p, p].real
        for j in span(p + 1, columns):
            entry = times(system[p, j], scale)
            for n in span(0, antennas):
                system[n, j] -= system[n, p] * entry
            system[p, j] = entry


@inlined_kernel
def _restore_responses(
    system: np.ndarray,
    members: np.ndarray,
    predicted: np.ndarray,
    channels: np.ndarray,
    precoders: np.ndarray,
    antennas: int,
) -> None:
    """Add to a subband's `precoders` [groups * antennas] the change

        (H H^H + ridge I)^-1 H (P - H)^H W,

    which is the least that gives the `members`' `channels` H the responses that the `predicted` ones P had.
    The partner does likewise, so the two halves still add up to the plan's signals and nulls.
    """
    groups = len(precoders) // antennas
    columns = antennas + groups
    for n in span(0, antennas):
        for j in span(0, columns):
            system[n, j] = 0
    for u in members:
        at = np.uint64(u * antennas)
        for j in span(0, antennas):
            for n in span(0, j + 1):
                system[n, j] += channels[at + n] * channels[at + j].conjugate()
        for k in span(0, groups):
            lost = 0j
            for n in span(0, antennas):
                lost += (predicted[at + n] - channels[at + n]).conjugate() * precoders[
                    k * np.uint64(antennas) + n
                ]
            for n in span(0, antennas):
                system[n, np.uint64(antennas) + k] += channels[at + n] * lost
    power = 0.0
    for j in span(0, antennas):
        power += system[j, j].real
        for n in span(0, j):
            system[j, n] = system[n, j].conjugate()
    for n in span(0, antennas):
        system[n, n] += _RIDGE * power / (antennas * len(members))
    _solve(system, antennas, columns)
    change = size = 0.0
    for k in span(0, groups):
        for n in span(0, antennas):
            change += abs2(system[n, np.uint64(antennas) + k])
            size += abs2(precoders[k * np.uint64(antennas) + n])
    if change < _MOST_CHANGE * size:
        for k in span(0, groups):
            for n in span(0, antennas):
                precoders[k * np.uint64(antennas) + n] += system[n, np.uint64(antennas) + k]


def fit_half(
    system: np.ndarray,
    members: np.ndarray,
    member_counts: np.ndarray,
    predicted_bytes: bytes,
    user_group_bytes: bytes,
    group_bytes: bytes,
    beam_bytes: bytes,
    precoder_bytes: bytes,
    channel_bytes: bytes,
    request_bytes: bytes,
    antennas: int,
    power_w: float,
) -> int:
    """Change the half's four arrays in place, and return how many of its groups are still in use.

    `members` lists the terminals group by group, and `member_counts` [groups] says how many each has.
    `system` [antennas, antennas + the most groups of a subband] is scratch. With no channels, the precoders
    keep their directions.

    Who is served follows from the requests alone, so both satellites decide it alike: a group of one is sent
    whatever its terminal wants now, and a larger one loses the members that want another file.
    """
    user_group, groups = view(user_group_bytes, INDEX), view(group_bytes, GROUP_PLAN)
    beams, precoders = view(beam_bytes, BEAM_PLAN), view(precoder_bytes, COMPLEX)
    predicted, channels = view(predicted_bytes, COMPLEX), view(channel_bytes, COMPLEX)
    requests = view(request_bytes, REQUEST)
    kept = served = listed = first_kept = first_served = 0
    for k in span(0, len(groups)):
        group, served_before = groups[k], served
        last_of_subband = (
            k + np.uint64(1) == len(groups) or groups[k + np.uint64(1)]["subband"] != group["subband"]
        )
        if member_counts[k] == 1:
            group["file"] = requests[members[listed]]["file"]
        for place in span(listed, listed + member_counts[k]):
            u = members[place]
            wanted = requests[u]["file"] == group["file"] != IDLE and requests[u]["remaining_bits"] > 0
            user_group[u], members[served] = kept if wanted else IDLE, u
            served += wanted
        listed += member_counts[k]
        if served > served_before:
            if kept < k:
                groups[kept] = group
                for n in span(0, antennas):
                    precoders[np.uint64(kept * antennas) + n] = precoders[k * np.uint64(antennas) + n]
            kept += 1
        if last_of_subband and kept > first_kept and len(channels):
            own, heard = precoders[first_kept * antennas : kept * antennas], members[first_served:served]
            if antennas == USUAL_ANTENNAS:
                _restore_responses(system, heard, predicted, channels, own, USUAL_ANTENNAS)
            else:
                _restore_responses(system, heard, predicted, channels, own, antennas)
        if last_of_subband:
            first_kept, first_served = kept, served

    # The beams pool their power, since scaling one half of a beam by itself would undo its nulls.
    radiated_w = 1e-300
    for m in span(0, len(beams)):
        beams[m]["power_w"] = 0.0
    for k in span(0, kept):
        size = 0.0
        for n in span(0, antennas):
            size += abs2(precoders[k * np.uint64(antennas) + n])
        beams[groups[k]["beam"]]["power_w"] += size
        radiated_w += size
    share = min(_BUDGET * power_w / radiated_w, 1.0)
    if share < 1:
        for m in span(0, len(beams)):
            beams[m]["power_w"] *= share
        for n in span(0, kept * antennas):
            precoders[n] = times(precoders[n], math.sqrt(share))
    return kept
