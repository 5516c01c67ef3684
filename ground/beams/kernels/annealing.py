"""Simulated annealing over which beam serves each terminal. Points are unit vectors, as tuples."""

import math

import numpy as np

from onboard.jit import kernel, span

Vector = tuple[float, float, float]

SEARCH = np.dtype(
    [
        ("min_cosine", "f8"),  # of the widest beam's angular radius
        ("max_cosine", "f8"),  # of the narrowest
        ("noise", "f8"),  # 1 / SINR = leakage + noise (1 - cosine)
        ("leakage", "f8"),
        ("streams", "f8"),  # that a crowded beam carries at once
        ("overlap_cost", "f8"),
        ("max_users", "i8"),
        ("first_temperature", "f8"),
        ("last_temperature", "f8"),
    ]
)


@kernel
def _point(points: np.ndarray, u: int) -> Vector:
    return points[u, 0], points[u, 1], points[u, 2]


@kernel
def _cosine(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def _towards(x: float, y: float, z: float, side: Vector) -> Vector:
    """The unit vector along (x, y, z) or its opposite, whichever is in the hemisphere of `side`."""
    scale = math.copysign(1 / math.sqrt(x * x + y * y + z * z), _cosine((x, y, z), side))
    return x * scale, y * scale, z * scale


@kernel
def _circumcentre(a: Vector, b: Vector, c: Vector) -> Vector:
    """The centre of the circle through three points: the direction of (b - a) x (c - a)."""
    p, q = (b[0] - a[0], b[1] - a[1], b[2] - a[2]), (c[0] - a[0], c[1] - a[1], c[2] - a[2])
    return _towards(p[1] * q[2] - p[2] * q[1], p[2] * q[0] - p[0] * q[2], p[0] * q[1] - p[1] * q[0], a)


@kernel
def _enclose(points: np.ndarray, members: np.ndarray, count: int) -> tuple[Vector, float]:
    """The smallest circle around the members, point by point: its centre, and its radius's cosine."""
    centre, rim = _point(points, members[0]), 1 - 1e-12
    for i in span(1, count):
        a = _point(points, members[i])
        if _cosine(a, centre) >= rim:
            continue
        centre, rim = a, 1 - 1e-12
        for j in span(0, i):
            b = _point(points, members[j])
            if _cosine(b, centre) >= rim:
                continue
            centre = _towards(a[0] + b[0], a[1] + b[1], a[2] + b[2], a)
            rim = _cosine(a, centre) - 1e-12
            for k in span(0, j):
                if _cosine(_point(points, members[k]), centre) < rim:
                    centre = _circumcentre(a, b, _point(points, members[k]))
                    rim = _cosine(a, centre) - 1e-12
    return centre, rim


@kernel
def _utility(
    search: np.void,
    points: np.ndarray,
    demand: np.ndarray,
    user_beam: np.ndarray,
    members: np.ndarray,
    m: int,
) -> float:
    """Beam m's load ln(rate), less `overlap_cost` for each terminal of another beam inside its circle.

        load = sum(demand),   rate = ln(1 + SINR) streams / (max(load, 1) + streams - 1)

    It is minus infinity for a beam that is too wide or too full.
    """
    count, load = 0, 0.0
    for u in span(0, len(points)):
        if user_beam[u] == np.int64(m):
            members[count] = u
            count += 1
            load += demand[u]
    if count == 0:
        return 0.0
    centre, rim = _enclose(points, members, count)
    if count > search["max_users"] or not rim >= search["min_cosine"]:
        return -math.inf
    rim, inside = min(rim, search["max_cosine"]), 0
    for u in span(0, len(points)):
        inside += _cosine(_point(points, u), centre) >= rim
    nats = math.log1p(1 / (search["leakage"] + search["noise"] * (1 - rim)))
    rate = nats * search["streams"] / (max(load, 1.0) + search["streams"] - 1)
    return load * math.log(rate) - search["overlap_cost"] * (inside - count)


def anneal(
    searches: np.ndarray,
    points: np.ndarray,
    demand: np.ndarray,
    neighbours: np.ndarray,
    uniforms: np.ndarray,
    user_beam: np.ndarray,
    utilities: np.ndarray,
    members: np.ndarray,
) -> float:
    """Try one move for each row of `uniforms` [moves, 4], drawn from [0, 1). Return the total utility.

    A move gives one terminal another beam in `user_beam` [users], and is accepted by the Metropolis rule.
    `points` is [users, 3], `demand` [users], and `neighbours` [users, some] lists the nearest first.
    `utilities` [beams] and `members` [users] are scratch.
    """
    search = searches[0]
    for m in span(0, len(utilities)):
        utilities[m] = _utility(search, points, demand, user_beam, members, m)
    cooling = math.log(search["last_temperature"] / search["first_temperature"]) / max(len(uniforms), 1)
    for step in span(0, len(uniforms)):
        u, kind = int(uniforms[step, 0] * len(points)), uniforms[step, 2]
        neighbour = neighbours[u, int(uniforms[step, 1] ** 2 * neighbours.shape[1])]
        home = user_beam[u]
        # Mostly a neighbour's beam; now and then any, so that an empty one is taken up again.
        away = user_beam[neighbour] if kind > 0.1 else int(uniforms[step, 1] * len(utilities))
        if away == home:
            continue
        user_beam[u] = away
        left = _utility(search, points, demand, user_beam, members, home)
        joined = _utility(search, points, demand, user_beam, members, away)
        temperature = search["first_temperature"] * math.exp(cooling * step)
        if left + joined - utilities[home] - utilities[away] > temperature * math.log(uniforms[step, 3]):
            utilities[home], utilities[away] = left, joined
        else:
            user_beam[u] = home
    total = 0.0
    for m in span(0, len(utilities)):
        total += utilities[m]
    return total
