"""One predictor-corrector step on a subband with multicast, in the HKM direction.

The unknowns are each user's relative move d = dl / l and a shift theta common to every ln gamma, which keeps
the subband's power at what `rebalance` gave it. User u enters group k's slack Z as E = l g g^H, times -1 /
gamma if it is a member. With covariances of rank one (`local`), the same system gives a step of sequential
quadratic programming on their factors.
"""

import math

import numpy as np

from onboard.jit import clip, kernel, real_dot, span, times
from onboard.solver.kernels.balance import set_sinr_targets
from onboard.solver.kernels.linalg import (
    add_outer,
    apply,
    combine,
    dot,
    factor_real,
    inner,
    is_definite,
    multiply,
    quadratic,
    rescale,
    solve_real,
    subtract_product,
)
from onboard.solver.kernels.workspace import (
    Workspace,
    groups_in,
    is_member,
    is_shared,
    members,
    user_bounds,
)

TO_BOUNDARY = 0.93  # the share of the way to a cone's edge that a step may go
LONGEST_MOVE = 1.0  # in a group's ln total
LONGEST_RANK_ONE_STEP = 0.4


@kernel
def _entry_weight(ws: Workspace, k: int, u: int) -> float:
    """The factor of g g^H in E_u: l for another group's user, and -l / gamma for a member."""
    return -ws.multiplier[u] / ws.sinr[k] if is_member(ws, k, u) else ws.multiplier[u]


@kernel
def _add_group(ws: Workspace, a: int, k: int) -> None:
    """Add group k's part to the lower triangle of `schur`, [users + 1, users + 1].

        M_uv += price (Re tr(E_u X E_v Z^-1) + 2 l_u l_v Re(g_v^H X g_u t_u^H t_v))

    The second term is the curvature of Psi, and is only for two users of other groups.
    """
    first, end = user_bounds(ws, a)
    rank, reduced, schur, weight = ws.rank[k], ws.reduced[k], ws.schur, ws.border
    for u in span(first, end):
        weight[u] = _entry_weight(ws, k, u)
        apply(ws.work_rows[u], ws.covariance[k], reduced[u], rank)
        apply(ws.slack_rows[u], ws.slack_inverse[k], reduced[u], rank)
        for v in span(first, u + 1):
            primal = times(dot(reduced[v], ws.work_rows[u], rank), ws.price[k] * weight[u] * weight[v])
            cone = real_dot(primal, dot(reduced[v], ws.slack_rows[u], rank))
            schur[u, v] += cone
            if weight[u] > 0 and weight[v] > 0:
                overlap = 0j
                for n in span(rank, ws.antennas):
                    overlap += reduced[v, n].conjugate() * reduced[u, n]
                schur[u, v] += 2 * real_dot(primal, overlap)
            # The shift acts as a move of -1 on every member.
            if weight[u] < 0:
                schur[end, v] -= cone
            if weight[v] < 0 and v != u:
                schur[end, u] -= cone
            if weight[u] < 0 and weight[v] < 0:
                schur[end, end] += cone if u == v else 2 * cone


@kernel
def _add_share_barrier(ws: Workspace, k: int) -> None:
    """Add to `schur` the barrier that keeps each member's share l / total positive.

    With z = `share_dual` and shares s, M_uv += price ((u == v) z_u + s_u s_v sum(z) - s_u z_v - s_v z_u).
    """
    share_duals = 0.0
    for u in members(ws, k):
        share_duals += ws.share_dual[u]
    for u in members(ws, k):
        share = ws.multiplier[u] / ws.total[k]
        ws.schur[u, u] += ws.price[k] * ws.share_dual[u]
        for v in span(ws.first_user[k], u + 1):
            other = ws.multiplier[v] / ws.total[k]
            ws.schur[u, v] += ws.price[k] * (
                share * (other * share_duals - ws.share_dual[v]) - other * ws.share_dual[u]
            )


@kernel
def _factor_system(ws: Workspace, a: int) -> None:
    """Form and factor M in `schur`, and set `border` to M^-1 l, which holds the subband's power."""
    first, end = user_bounds(ws, a)
    prices = 0.0
    for k in groups_in(ws, a):
        prices += ws.price[k]
    # Adding the power's own square changes no solution, and makes M definite.
    stiffness = prices / ws.clean_density[a] ** 2
    for u in span(first, end + 1):
        for v in span(first, u + 1):
            ws.schur[u, v] = stiffness * ws.multiplier[u] * ws.multiplier[v] if u < end else 0.0
    for k in groups_in(ws, a):
        _add_group(ws, a, k)
        if is_shared(ws, k):
            _add_share_barrier(ws, k)
    stop = np.uint64(end + 1)
    factor_real(ws.schur, first, stop)
    for u in span(first, end):
        ws.border[u] = ws.multiplier[u]
    ws.border[end] = 0
    solve_real(ws.schur, ws.border, first, stop)


@kernel
def _start_slack(ws: Workspace, k: int, out: np.ndarray) -> None:
    """Set `out` [rank, rank] to the next Z if no multiplier moved: Psi + (change - 1) signal / gamma."""
    combine(out, ws.noise[k], (ws.change[k] - 1) / ws.sinr[k], ws.signal[k], ws.rank[k])


@kernel
def _solve_move(ws: Workspace, a: int, power_change: float) -> None:
    """Set `move` to d, followed by theta, for the barrier targets in hand.

    It solves the factored system, and adds the multiple of `border` that makes sum(l d) = `power_change`.
    """
    first, end = user_bounds(ws, a)
    move = ws.move
    for u in span(first, end + 1):
        move[u] = 0
    for k in groups_in(ws, a):
        rank, fixed = ws.rank[k], ws.spare
        combine(fixed, ws.covariance[k], 1.0, ws.centring_term[k], rank)
        _start_slack(ws, k, ws.left)
        multiply(ws.right, ws.covariance[k], ws.left, rank)
        subtract_product(fixed, ws.right, ws.slack_inverse[k], rank)
        for u in span(first, end):
            force = ws.price[k] * _entry_weight(ws, k, u) * quadratic(fixed, ws.reduced[k, u], rank)
            move[u] += force
            if is_member(ws, k, u):
                move[end] -= force
        move[end] -= ws.price[k] * (1 - ws.cone_gap[k])
        if is_shared(ws, k):
            targets = 0.0
            for u in members(ws, k):
                targets += ws.share_dual_target[u]
            for u in members(ws, k):
                move[u] += ws.price[k] * (ws.share_dual_target[u] - targets * ws.multiplier[u] / ws.total[k])
    solve_real(ws.schur, move, first, np.uint64(end + 1))
    spent = response = 0.0
    for u in span(first, end):
        spent += ws.multiplier[u] * move[u]
        response += ws.multiplier[u] * ws.border[u]
    for u in span(first, end + 1):
        move[u] += ws.border[u] * (power_change - spent) / response


@kernel
def _total_move(ws: Workspace, k: int) -> float:
    """The relative move of group k's total, sum(l d) / sum(l)."""
    moved = 0.0
    for u in members(ws, k):
        moved += ws.multiplier[u] * ws.move[u]
    return moved / ws.total[k]


@kernel
def _definite_step(ws: Workspace, m: np.ndarray, step: np.ndarray, rank: int, longest: float) -> float:
    """A length t <= `longest` that keeps m + t step, [rank, rank], positive definite, by backtracking."""
    for attempt in range(40):
        combine(ws.left, m, longest, step, rank)
        if is_definite(ws.left, rank):
            return longest
        longest *= 0.9 if attempt < 4 else 0.7
    return 0.0


@kernel
def _follow_move(ws: Workspace, a: int, k: int, local: bool, longest: float) -> float:
    """Set a multicast group's steps from `move`. Return the length, up to `longest`, that stays feasible.

        Z' = _start_slack + sum(d_u E_u),   dZ = Z' - Z,   dX = centring_term - Hermitian part of (X Z' Z^-1)

    For a member, d_u stands for d_u - theta. It sets `share_step`, `share_dual_step`, `slack_step` and
    `covariance_step`, or if `local`, `rank_one_step` in place of the last.
    """
    first, end = user_bounds(ws, a)
    rank, slack, covariance = ws.rank[k], ws.slack_step[k], ws.covariance_step[k]
    total = _total_move(ws, k)
    for u in members(ws, k):
        ws.share_step[u] = ws.move[u] - total
        ws.share_dual_step[u] = ws.share_dual_target[u] - ws.share_dual[u] * (1 + ws.share_step[u])
        longest = 1 / max(1 / longest, -ws.share_step[u], -ws.share_dual_step[u] / ws.share_dual[u])
    if rank == 1:
        return longest
    _start_slack(ws, k, slack)
    for u in span(first, end):
        move = ws.move[u] - ws.move[end] if is_member(ws, k, u) else ws.move[u]
        add_outer(slack, move * _entry_weight(ws, k, u), ws.reduced[k, u], rank)
    if local:
        step = ws.rank_one_step[k]
        apply(ws.work_rows[0], slack, ws.rank_one[k], rank)
        apply(step, ws.slack_inverse[k], ws.work_rows[0], rank)
        apply(ws.work_rows[0], ws.noise[k], ws.rank_one[k], rank)
        along = dot(ws.work_rows[0], step, rank)
        for i in span(0, rank):
            step[i] = times(along * ws.rank_one[k, i] - step[i], 0.5)
        distance = math.sqrt(quadratic(ws.noise[k], step, rank))
        ws.rank_one_distance[a] = max(ws.rank_one_distance[a], distance)
        return min(longest, LONGEST_RANK_ONE_STEP / distance)
    rescale(covariance, 1.0, ws.centring_term[k], rank)
    multiply(ws.right, ws.covariance[k], slack, rank)
    subtract_product(covariance, ws.right, ws.slack_inverse[k], rank)
    combine(slack, slack, -1.0, ws.slack[k], rank)
    # The next pricing sets the covariance's scale, so that part of its step need not limit the rest.
    combine(covariance, covariance, -inner(covariance, ws.noise[k], rank), ws.covariance[k], rank)
    return _definite_step(
        ws, ws.covariance[k], covariance, rank, _definite_step(ws, ws.slack[k], slack, rank, longest)
    )


@kernel
def _set_barrier_targets(ws: Workspace, k: int, local: bool, barrier: float, second_order: float) -> None:
    """Aim each complementary product at mu = `barrier`, less Mehrotra's second-order term.

    centring_term = mu Z^-1 - second_order Hermitian part of (dX dZ Z^-1)
    share_dual_target = mu - second_order share_dual_step share_step
    """
    rank = ws.rank[k]
    in_cone = rank > 1 and not local
    rescale(ws.centring_term[k], barrier if in_cone else 0.0, ws.slack_inverse[k], rank)
    if in_cone and second_order > 0:
        multiply(ws.right, ws.covariance_step[k], ws.slack_step[k], rank)
        rescale(ws.right, second_order, ws.right, rank)
        subtract_product(ws.centring_term[k], ws.right, ws.slack_inverse[k], rank)
    for u in members(ws, k):
        ws.share_dual_target[u] = barrier
        if second_order > 0 and is_shared(ws, k):
            ws.share_dual_target[u] -= second_order * ws.share_dual_step[u] * ws.share_step[u]


@kernel
def duality_gaps(ws: Workspace, a: int, local: bool) -> tuple[float, float]:
    """The mean complementary product, and the largest <X, Z> + sum(z) of any multicast group."""
    products = count = worst = 0.0
    for k in groups_in(ws, a):
        if is_shared(ws, k):
            gap = ws.cone_gap[k]
            for u in members(ws, k):
                gap += ws.share_dual[u]
                count += 1
            count += ws.rank[k] if ws.rank[k] > 1 and not local else 0
            products += gap
            worst = max(worst, gap)
    return products / count, worst


@kernel
def _take_step(ws: Workspace, k: int, local: bool, length: float) -> None:
    """Move group k's multipliers, share duals, X and Z (or `rank_one`) by `length` times their steps.

    A total that falls moves in its logarithm, to stay positive. All else moves linearly, as Z does.
    """
    rank, move = ws.rank[k], length * _total_move(ws, k)
    growth = 1 + move if move > 0 else math.exp(move)
    for u in members(ws, k):
        ws.multiplier[u] *= growth
        if is_shared(ws, k):
            ws.multiplier[u] *= 1 + length * ws.share_step[u]
            ws.share_dual[u] = (ws.share_dual[u] + length * ws.share_dual_step[u]) * (
                1 + length * ws.share_step[u]
            )
    if rank > 1 and local:
        for i in span(0, rank):
            ws.rank_one[k, i] += times(ws.rank_one_step[k, i], length)
    elif rank > 1:
        combine(ws.covariance[k], ws.covariance[k], length, ws.covariance_step[k], rank)
        combine(ws.slack[k], ws.slack[k], length, ws.slack_step[k], rank)


@kernel
def step_cones(ws: Workspace, a: int, local: bool, least_barrier: float, shortfall: float) -> float:
    """Take Mehrotra's predictor and corrector on subband a, apply the step, and return its length.

    The barrier stays above `least_barrier`, and falls more slowly the larger the SINRs' `shortfall`.
    """
    clean = ws.clean_density[a]
    growth = clip(math.log(set_sinr_targets(ws, a, ws.error_sum) / clean), 2 * LONGEST_MOVE)
    power_change, error = clean * growth, max(ws.residual, abs(growth))
    _factor_system(ws, a)
    gap, _ = duality_gaps(ws, a, local)
    barrier = reach = 0.0
    for corrected in range(2):
        for k in groups_in(ws, a):
            _set_barrier_targets(ws, k, local, barrier, reach)
        _solve_move(ws, a, power_change)
        reach, ws.rank_one_distance[a] = 1 / TO_BOUNDARY if corrected else 1.0, 0.0
        for k in groups_in(ws, a):
            if is_shared(ws, k):
                reach = _follow_move(ws, a, k, local, reach)
        # The barrier must not fall faster than the equations come to hold, or the steps jam.
        centring = max(0.05 + 0.3 * shortfall, (1 - reach) ** 2)
        barrier = max(least_barrier, gap * centring, min(gap, 0.02 * error))
    length = TO_BOUNDARY * reach
    for k in groups_in(ws, a):
        length = min(length, LONGEST_MOVE / abs(_total_move(ws, k)))
    for k in groups_in(ws, a):
        _take_step(ws, k, local, length)
    # The second-order error in the power is small, but could carry it past a CSI error's pole.
    first, end = user_bounds(ws, a)
    reached = 0.0
    for u in span(first, end):
        reached += ws.multiplier[u]
    scale = clean * math.exp(length * growth) / reached
    for u in span(first, end):
        ws.multiplier[u] *= scale
    return length
