"""Zero-forcing directions, Q^-1 H F a, where F is the inverse of G = H^H Q^-1 H.

The columns of H are a subband's effective channels: its users' channels, or one dominant direction for each
group. Effective channel i then receives the amplitude a_i.
"""

import math

import numpy as np

from onboard.jit import abs2, kernel, span, times
from onboard.jit.lanes import conjugate, filled, greater, in_any_lane, lesser, load, squared, store, where
from onboard.solver.kernels.gram import (
    LANES,
    all_batches,
    blocks,
    dot_block,
    form_directions,
    form_gram,
    from_lane,
    get_vector,
    invert_gram,
    measure_directions,
    place,
    set_vector,
    subbands_in,
    weigh_gram,
)
from onboard.solver.kernels.linalg import add_outer, clear, dot, eigen
from onboard.solver.kernels.workspace import (
    BLOCK,
    CHANNELS,
    DIRECTIONS,
    EFFECTIVE,
    TINY,
    Workspace,
    all_subbands,
    antennas,
    antennas_of,
    groups_in,
    has_multicast,
    is_shared,
    members,
    user_bounds,
)

# What a subband nulls: every user, one direction of each group, or nothing exactly.
BY_USER, BY_GROUP, REGULARISED = range(3)

# Past this, G_kk (G^-1)_kk, the channels are parallel to working precision.
WORST_CONDITION = 1e13
REFINED_CONDITION = 1e5  # past this, one round of iterative refinement keeps the nulls deep
# A dominant direction misses part of each member's channel. As with a CSI error, the ridge must then grow
# with the power, or more power would buy only sharper nulls on the wrong vectors.
DOMINANT_MISMATCH = 0.03


@kernel
def _set_dominant_channel(ws: Workspace, k: int, row: int, lane: int) -> None:
    """Store group k's dominant direction as an effective channel: H v, or sqrt(value) u.

    H [antennas, members] is its channels, and v and u are the first eigenvectors of H^H H and H H^H. The two
    forms differ by a phase alone.
    """
    first, count = ws.first_user[k], ws.first_user[k + 1] - ws.first_user[k]
    size = min(count, ws.antennas) if ws.shortcuts else ws.antennas
    clear(ws.left, size)
    clear(ws.right, size)
    for i in span(0, size):
        ws.right[i, i] = 1
    for i in span(0, count):
        if size == ws.antennas:
            add_outer(ws.left, 1.0, ws.channel[first + i], size)
        else:
            for j in span(0, size):
                ws.left[i, j] = dot(ws.channel[first + i], ws.channel[first + j], ws.antennas)
    eigen(ws.left, ws.right, ws.values, ws.vectors, size)
    for n in antennas(ws):
        entry = 0j
        if size == ws.antennas:
            entry = times(ws.vectors[0, n], math.sqrt(ws.values[0]))
        else:
            for i in span(0, size):
                entry += ws.vectors[0, i] * ws.channel[first + i, n]
        set_vector(ws, EFFECTIVE, row, n, lane, entry)


@kernel
def _count_effective(ws: Workspace, a: int) -> int:
    first, end = user_bounds(ws, a)
    return end - first if ws.nulling[a] == BY_USER else ws.first_group[a + 1] - ws.first_group[a]


@kernel
def _effective_plane(ws: Workspace) -> int:
    """The plane of the effective channels. With one user a group, they are the channels themselves."""
    return EFFECTIVE if ws.users > ws.groups else CHANNELS


@kernel
def _set_effective_channels(ws: Workspace, batch: int, size: int) -> None:
    """Fill `size` rows of the plane EFFECTIVE, by user or by group as `nulling` says."""
    top = ws.top[batch]
    for row in span(top, top + size):
        for n in antennas(ws):
            store(ws.lane_vectors, EFFECTIVE, row, n, load(ws.lane_vectors, CHANNELS, row, n))
    for a in subbands_in(ws, batch):
        if ws.nulling[a] == BY_USER or not has_multicast(ws, a):
            continue
        for i in span(0, size):
            k = ws.first_group[a] + i
            present = k < ws.first_group[a + 1]
            if present and is_shared(ws, k):
                _set_dominant_channel(ws, k, top + i, a % LANES)
                continue
            for n in antennas(ws):
                set_vector(
                    ws, EFFECTIVE, top + i, n, a % LANES, ws.channel[ws.first_user[k], n] if present else 0j
                )


@kernel
def _invert_effective_gram(ws: Workspace, batch: int, satellite: int) -> int:
    """Set the batch's effective channels, `ridge`, `inverse` and `condition`. Return the size of F.

    A regularised subband's ridge is about its number of groups, and its condition is 0. For any other the
    ridge is 0, and the condition is max(G_ii F_ii).
    """
    top, size = ws.top[batch], _count_effective(ws, batch * LANES)
    store(ws.effective_count, 0.0)
    store(ws.loading, 0.0)
    store(ws.mismatch, 0.0)
    for a in subbands_in(ws, batch):
        count = _count_effective(ws, a)
        size, ws.effective_count[a % LANES] = max(size, count), count
        ws.loading[a % LANES] = count if ws.nulling[a] == REGULARISED else 0
        if ws.inseparable[a] > 0 and has_multicast(ws, a):
            ws.mismatch[a % LANES] = DOMINANT_MISMATCH
    if _effective_plane(ws) == EFFECTIVE:
        _set_effective_channels(ws, batch, size)
    form_gram(ws, batch, size, _effective_plane(ws))
    weigh_gram(ws, batch, size, satellite)
    effective_count, loading = load(ws.effective_count), load(ws.loading)
    for i in span(0, size):
        strength = load(ws.gram, top + i, i).real
        ridge = greater(loading * (1 + 1e-9 * strength), load(ws.mismatch) * strength)
        store(ws.ridge, top + i, where(effective_count > i, ridge, 1.0))
    invert_gram(ws, batch, size)
    worst = filled(effective_count, 0.0)
    for i in span(0, size):
        worst = greater(load(ws.gram, top + i, i).real * load(ws.inverse, top + i, i).real, worst)
    store(
        ws.condition,
        where(loading > 0, 0.0 * effective_count, where(load(ws.definite, batch) > 0, worst, math.inf)),
    )
    return size


@kernel
def _choose_nulls(ws: Workspace, batch: int, satellite: int) -> int:
    """Set `nulling` to the most that each subband has the antennas and the precision for, and set F.

    Return the size of F.
    """
    room = ws.antennas if satellite == 2 else ws.antennas >> np.uint64(1)
    for a in subbands_in(ws, batch):
        first, end = user_bounds(ws, a)
        ws.nulling[a] = BY_USER if end - first <= room else BY_GROUP
        if ws.inseparable[a] > 0 or ws.first_group[a + 1] - ws.first_group[a] > room:
            ws.nulling[a] = REGULARISED
    while True:
        size, settled = _invert_effective_gram(ws, batch, satellite), True
        for a in subbands_in(ws, batch):
            if not ws.condition[a % LANES] < WORST_CONDITION:
                ws.nulling[a] = BY_GROUP if ws.nulling[a] == BY_USER and has_multicast(ws, a) else REGULARISED
                settled = False
        if settled:
            return size


@kernel
def _measure_angles(ws: Workspace, batch: int, size: int, satellite: int) -> None:
    """Set `min_sine2` and `max_sine2` over pairs of effective channels: 1 - |G_ij|^2 / (G_ii G_jj).

    Where the satellites null separately, each is the larger of their two values.
    """
    top = ws.top[batch]
    min_sine2, max_sine2 = filled(load(ws.effective_count), 1.0), filled(load(ws.effective_count), 0.0)
    for i in span(1, size):
        for j in span(0, i):
            strengths = load(ws.gram, top + i, i).real * load(ws.gram, top + j, j).real
            sine = 1 - squared(load(ws.gram, top + i, j)) / (strengths + TINY)
            min_sine2, max_sine2 = (
                lesser(sine, min_sine2),
                greater(where(strengths > 0, sine, 0.0), max_sine2),
            )
    if satellite == 1:
        min_sine2, max_sine2 = (
            greater(min_sine2, load(ws.min_sine2, batch)),
            greater(max_sine2, load(ws.max_sine2, batch)),
        )
    store(ws.min_sine2, batch, min_sine2)
    store(ws.max_sine2, batch, max_sine2)


@kernel
def _choose_amplitudes(ws: Workspace, a: int, k: int) -> None:
    """Set group k's column a of `amplitude`, by coordinate descent on the power a^H F a.

    Each member must have |a_u| >= 1, and every other user has a_u = 0.
    """
    top, lane = place(ws, a)
    offset = user_bounds(ws, a)[0]
    first, end, amplitude = ws.first_user[k] - offset, ws.first_user[k + 1] - offset, ws.work_rows[:, 0]
    for u in span(first, end):
        amplitude[u] = 1 if end - first == 1 else 0
    for _ in range(0 if end - first == 1 else 30):
        distance = 0.0
        for u in span(first, end):
            best = 0j
            for v in span(first, end):
                best -= from_lane(ws.inverse, top + u, v, lane) * amplitude[v] if v != u else 0j
            size = math.sqrt(abs2(best))
            best = times(best, 1 / min(size, ws.inverse[top + u, u, 0, lane])) if size > 0 else 1 + 0j
            distance += abs2(best - amplitude[u])
            amplitude[u] = best
        if distance < 1e-8:
            break
    column = k - ws.first_group[a]
    ws.amplitude[column, column, 0, lane] = 0
    for u in span(first, end):
        ws.amplitude[u, column, 0, lane], ws.amplitude[u, column, 1, lane] = (
            amplitude[u].real,
            amplitude[u].imag,
        )


@kernel
def _set_amplitudes(ws: Workspace, batch: int, size: int) -> None:
    """Set `amplitude`, [size, groups]: what each effective channel is to receive from each group."""
    for i in span(0, size):
        for k in span(0, ws.most_groups[batch]):
            store(ws.amplitude, i, k, 1.0 if i == k else 0.0)
    for a in subbands_in(ws, batch):
        if ws.nulling[a] == BY_USER and has_multicast(ws, a):
            for k in groups_in(ws, a):
                _choose_amplitudes(ws, a, k)


@kernel
def _solve_coefficients(ws: Workspace, batch: int, size: int, satellite: int, refine: bool) -> None:
    """`coefficients` = F `amplitude`, each [size, groups].

    To `refine`, `amplitude` first becomes its residual: what the present directions still fail to deliver.
    """
    top = ws.top[batch]
    first, end = (np.uint64(0), ws.antennas) if satellite == 2 else antennas_of(ws, satellite)
    rough = load(ws.condition) > REFINED_CONDITION
    for k in span(0, ws.most_groups[batch]):
        for block in blocks(size if refine else np.uint64(0)):
            i = block * np.uint64(BLOCK)
            received = dot_block(ws, DIRECTIONS, top + k, _effective_plane(ws), top + i, first, end)
            for c in span(0, BLOCK):
                missing = load(ws.amplitude, i + c, k) - conjugate(received[c])
                store(ws.amplitude, i + c, k, where(rough, missing, 0.0))
        for row in span(top, top + size):
            entry = load(ws.inverse, row, 0) * load(ws.amplitude, 0, k)
            for j in span(1, size):
                entry += load(ws.inverse, row, j) * load(ws.amplitude, j, k)
            store(ws.coefficients, row, k, entry)


@kernel
def _null_batch(ws: Workspace, batch: int, satellite: int) -> None:
    """Set directions that null the other groups' effective channels, on `satellite`, or on both if 2."""
    size, shared = _choose_nulls(ws, batch, satellite), False
    if ws.regularise:
        _measure_angles(ws, batch, size, satellite)
    for a in subbands_in(ws, batch):
        ws.nulls_exactly &= ws.nulling[a] == BY_USER
        shared |= ws.nulling[a] == BY_USER and has_multicast(ws, a)
    rough = in_any_lane(load(ws.condition) > REFINED_CONDITION)
    if shared or rough:
        _set_amplitudes(ws, batch, size)
    for round_ in range(2 if rough else 1):
        combined = shared or round_ > 0  # else the amplitudes are the identity
        if combined:
            _solve_coefficients(ws, batch, size, satellite, round_ > 0)
        form_directions(ws, batch, size, _effective_plane(ws), combined, satellite, round_ > 0)


@kernel
def _combine_satellites(ws: Workspace, a: int, k: int) -> None:
    """Scale the two satellites' parts w_i of group k's direction, so that they add in phase.

    Part i is multiplied by |H_i^H w_i| / (Q_i |w_i|^2), where H_i is the members' channels from satellite i.
    That gives the most amplitude for the weighted power.
    """
    top, lane = place(ws, a)
    row, half = top + k - ws.first_group[a], antennas_of(ws, 0)[1]
    first, second = ws.left[0], ws.left[1]
    for n in span(0, half):
        first[n], second[n] = (
            get_vector(ws, DIRECTIONS, row, n, lane),
            get_vector(ws, DIRECTIONS, row, half + n, lane),
        )
    received_first = received_second = 0.0
    correlation = 0j
    for u in members(ws, k):
        one, other = dot(ws.channel[u], first, half), dot(ws.channel[u, half:], second, half)
        received_first += abs2(one)
        received_second += abs2(other)
        correlation += one * other.conjugate()
    rotation = times(correlation, 1 / math.sqrt(abs2(correlation))) if abs2(correlation) > 0 else 1 + 0j
    first_cost = ws.antenna_weight[a, 0] * dot(first, first, half).real + TINY
    second_cost = ws.antenna_weight[a, 1] * dot(second, second, half).real + TINY
    first_share = math.sqrt(received_first) / first_cost
    second_share = times(rotation, math.sqrt(received_second) / second_cost)
    for n in span(0, half):
        set_vector(ws, DIRECTIONS, row, n, lane, times(first[n], first_share))
        set_vector(ws, DIRECTIONS, row, half + n, lane, second_share * second[n])


@kernel
def null_directions(ws: Workspace, distributed: bool) -> None:
    """Set every direction at the present weights, with its `norm` and `gain`, and set `nulls_exactly`.

    If `distributed`, each satellite nulls with its own antennas alone.
    """
    ws.nulls_exactly = True
    for batch in all_batches(ws):
        for satellite in span(0, 2) if distributed else span(2, 3):
            _null_batch(ws, batch, satellite)
    if distributed:
        for a in all_subbands(ws):
            for k in groups_in(ws, a):
                _combine_satellites(ws, a, k)
    measure_directions(ws)
