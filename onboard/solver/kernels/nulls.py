"""Zero-forcing directions: Q^-1 H F a, where the columns of H are the anchors to be nulled and F = G^-1."""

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
    ANCHORS,
    BLOCK,
    CHANNELS,
    DIRECTIONS,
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
ANCHOR_MISMATCH = 0.03


@kernel
def _anchor_dominant(ws: Workspace, k: int, row: int, lane: int) -> None:
    """The group's dominant direction, at the strength of its channels: H v, or sqrt(value) u.

    v and u are the first eigenvectors of H^H H and H H^H. The two differ by a phase alone.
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
        set_vector(ws, ANCHORS, row, n, lane, entry)


@kernel
def _count_anchors(ws: Workspace, a: int) -> int:
    first, end = user_bounds(ws, a)
    return end - first if ws.nulling[a] == BY_USER else ws.first_group[a + 1] - ws.first_group[a]


@kernel
def _anchor_plane(ws: Workspace) -> int:
    """With one user a group, the channels are the anchors."""
    return ANCHORS if ws.users > ws.groups else CHANNELS


@kernel
def _set_anchors(ws: Workspace, batch: int, size: int) -> None:
    top = ws.top[batch]
    for row in span(top, top + size):
        for n in antennas(ws):
            store(ws.lane_vectors, ANCHORS, row, n, load(ws.lane_vectors, CHANNELS, row, n))
    for a in subbands_in(ws, batch):
        if ws.nulling[a] == BY_USER or not has_multicast(ws, a):
            continue
        for i in span(0, size):
            k = ws.first_group[a] + i
            present = k < ws.first_group[a + 1]
            if present and is_shared(ws, k):
                _anchor_dominant(ws, k, top + i, a % LANES)
                continue
            for n in antennas(ws):
                set_vector(
                    ws, ANCHORS, top + i, n, a % LANES, ws.channel[ws.first_user[k], n] if present else 0j
                )


@kernel
def _invert_anchors(ws: Workspace, batch: int, satellite: int) -> int:
    """Set the batch's anchors, F, and `condition`, which is 0 where regularised. Return the size of F."""
    top, size = ws.top[batch], _count_anchors(ws, batch * LANES)
    store(ws.anchors, 0.0)
    store(ws.loading, 0.0)
    store(ws.mismatch, 0.0)
    for a in subbands_in(ws, batch):
        count = _count_anchors(ws, a)
        size, ws.anchors[a % LANES] = max(size, count), count
        ws.loading[a % LANES] = count if ws.nulling[a] == REGULARISED else 0
        if ws.inseparable[a] > 0 and has_multicast(ws, a):
            ws.mismatch[a % LANES] = ANCHOR_MISMATCH
    if _anchor_plane(ws) == ANCHORS:
        _set_anchors(ws, batch, size)
    form_gram(ws, batch, size, _anchor_plane(ws))
    weigh_gram(ws, batch, size, satellite)
    anchors, loading = load(ws.anchors), load(ws.loading)
    for i in span(0, size):
        strength = load(ws.gram, top + i, i).real
        ridge = greater(loading * (1 + 1e-9 * strength), load(ws.mismatch) * strength)
        store(ws.ridge, top + i, where(anchors > i, ridge, 1.0))
    invert_gram(ws, batch, size)
    worst = filled(anchors, 0.0)
    for i in span(0, size):
        worst = greater(load(ws.gram, top + i, i).real * load(ws.inverse, top + i, i).real, worst)
    store(
        ws.condition, where(loading > 0, 0.0 * anchors, where(load(ws.definite, batch) > 0, worst, math.inf))
    )
    return size


@kernel
def _choose_nulls(ws: Workspace, batch: int, satellite: int) -> int:
    """Null as much as each subband has the antennas and the precision for. Return the size of F."""
    room = ws.antennas if satellite == 2 else ws.antennas >> np.uint64(1)
    for a in subbands_in(ws, batch):
        first, end = user_bounds(ws, a)
        ws.nulling[a] = BY_USER if end - first <= room else BY_GROUP
        if ws.inseparable[a] > 0 or ws.first_group[a + 1] - ws.first_group[a] > room:
            ws.nulling[a] = REGULARISED
    while True:
        size, settled = _invert_anchors(ws, batch, satellite), True
        for a in subbands_in(ws, batch):
            if not ws.condition[a % LANES] < WORST_CONDITION:
                ws.nulling[a] = BY_GROUP if ws.nulling[a] == BY_USER and has_multicast(ws, a) else REGULARISED
                settled = False
        if settled:
            return size


@kernel
def _measure_angles(ws: Workspace, batch: int, size: int, satellite: int) -> None:
    """The least and the greatest squared sine between two anchors, at the satellite that parts them more."""
    top = ws.top[batch]
    narrowest, widest = filled(load(ws.anchors), 1.0), filled(load(ws.anchors), 0.0)
    for i in span(1, size):
        for j in span(0, i):
            strengths = load(ws.gram, top + i, i).real * load(ws.gram, top + j, j).real
            sine = 1 - squared(load(ws.gram, top + i, j)) / (strengths + TINY)
            narrowest, widest = lesser(sine, narrowest), greater(where(strengths > 0, sine, 0.0), widest)
    if satellite == 1:
        narrowest, widest = (
            greater(narrowest, load(ws.narrowest, batch)),
            greater(widest, load(ws.widest, batch)),
        )
    store(ws.narrowest, batch, narrowest)
    store(ws.widest, batch, widest)


@kernel
def _choose_amplitudes(ws: Workspace, a: int, k: int) -> None:
    """Lessen the power a^H F a with each member's |a_u| >= 1, one member at a time."""
    top, lane = place(ws, a)
    offset = user_bounds(ws, a)[0]
    first, end, amplitude = ws.first_user[k] - offset, ws.first_user[k + 1] - offset, ws.shaped[:, 0]
    for u in span(first, end):
        amplitude[u] = 1 if end - first == 1 else 0
    for _ in range(0 if end - first == 1 else 30):
        travel = 0.0
        for u in span(first, end):
            best = 0j
            for v in span(first, end):
                best -= from_lane(ws.inverse, top + u, v, lane) * amplitude[v] if v != u else 0j
            size = math.sqrt(abs2(best))
            best = times(best, 1 / min(size, ws.inverse[top + u, u, 0, lane])) if size > 0 else 1 + 0j
            travel += abs2(best - amplitude[u])
            amplitude[u] = best
        if travel < 1e-8:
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
    """`amplitude`, [size, groups]: what each anchor is to hear of each group."""
    for i in span(0, size):
        for k in span(0, ws.most_groups[batch]):
            store(ws.amplitude, i, k, 1.0 if i == k else 0.0)
    for a in subbands_in(ws, batch):
        if ws.nulling[a] == BY_USER and has_multicast(ws, a):
            for k in groups_in(ws, a):
                _choose_amplitudes(ws, a, k)


@kernel
def _mix_anchors(ws: Workspace, batch: int, size: int, satellite: int, refine: bool) -> None:
    """`anchor_mix` = F `amplitude`. To refine, what the anchors hear already is taken off the latter."""
    top = ws.top[batch]
    first, end = (np.uint64(0), ws.antennas) if satellite == 2 else antennas_of(ws, satellite)
    rough = load(ws.condition) > REFINED_CONDITION
    for k in span(0, ws.most_groups[batch]):
        for block in blocks(size if refine else np.uint64(0)):
            i = block * np.uint64(BLOCK)
            heard = dot_block(ws, DIRECTIONS, top + k, _anchor_plane(ws), top + i, first, end)
            for c in span(0, BLOCK):
                missing = load(ws.amplitude, i + c, k) - conjugate(heard[c])
                store(ws.amplitude, i + c, k, where(rough, missing, 0.0))
        for row in span(top, top + size):
            entry = load(ws.inverse, row, 0) * load(ws.amplitude, 0, k)
            for j in span(1, size):
                entry += load(ws.inverse, row, j) * load(ws.amplitude, j, k)
            store(ws.anchor_mix, row, k, entry)


@kernel
def _null_batch(ws: Workspace, batch: int, satellite: int) -> None:
    """Point each group so that it nulls the others' anchors, from `satellite`, or from all if that is 2."""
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
        mixed = shared or round_ > 0  # else the amplitudes are the identity
        if mixed:
            _mix_anchors(ws, batch, size, satellite, round_ > 0)
        form_directions(ws, batch, size, _anchor_plane(ws), mixed, satellite, round_ > 0)


@kernel
def _join_halves(ws: Workspace, a: int, k: int) -> None:
    """Add the two satellites' directions in phase, each in inverse proportion to what its gain costs."""
    top, lane = place(ws, a)
    row, half = top + k - ws.first_group[a], antennas_of(ws, 0)[1]
    first, second = ws.left[0], ws.left[1]
    for n in span(0, half):
        first[n], second[n] = (
            get_vector(ws, DIRECTIONS, row, n, lane),
            get_vector(ws, DIRECTIONS, row, half + n, lane),
        )
    heard_first = heard_second = 0.0
    agreement = 0j
    for u in members(ws, k):
        one, other = dot(ws.channel[u], first, half), dot(ws.channel[u, half:], second, half)
        heard_first += abs2(one)
        heard_second += abs2(other)
        agreement += one * other.conjugate()
    turn = times(agreement, 1 / math.sqrt(abs2(agreement))) if abs2(agreement) > 0 else 1 + 0j
    first_cost = ws.antenna_weight[a, 0] * dot(first, first, half).real + TINY
    second_cost = ws.antenna_weight[a, 1] * dot(second, second, half).real + TINY
    first_share = math.sqrt(heard_first) / first_cost
    second_share = times(turn, math.sqrt(heard_second) / second_cost)
    for n in span(0, half):
        set_vector(ws, DIRECTIONS, row, n, lane, times(first[n], first_share))
        set_vector(ws, DIRECTIONS, row, half + n, lane, second_share * second[n])


@kernel
def point_nulls(ws: Workspace, distributed: bool) -> None:
    """Set and measure every direction, at the present weights. With `distributed` each satellite nulls."""
    ws.nulls_exactly = True
    for batch in all_batches(ws):
        for satellite in span(0, 2) if distributed else span(2, 3):
            _null_batch(ws, batch, satellite)
    if distributed:
        for a in all_subbands(ws):
            for k in groups_in(ws, a):
                _join_halves(ws, a, k)
    measure_directions(ws)
