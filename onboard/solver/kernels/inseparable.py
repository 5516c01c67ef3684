"""Which subbands zero forcing should regularise, though it could null them.

Nulls between channels at an angle theta leave each user sin(theta)^2 of its gain. As theta closes, the rate
falls to nothing, while exactly parallel channels, which cannot be nulled, share an SINR of about 1 / (K - 1).
"""

from onboard.jit import kernel
from onboard.solver.kernels.gram import LANES
from onboard.solver.kernels.workspace import Workspace, all_subbands, groups_in, has_multicast

# Zero forcing is a baseline, so it keeps nulls that are merely poor. The first two are sines of an angle.
PARALLEL = 0.015
BUNCHED = 0.3
GREATEST_LOSS = 1e9  # of a user's gain, to the nulls

DECISIVE = 100.0  # with this advantage to sharing, the nulls are not worth a plan


@kernel
def _advantage_of_sharing(ws: Workspace, a: int, noise: float) -> float:
    """The SINR of the subband's K groups on parallel channels, over their SINR behind the nulls.

    At a power density of 1, these are 1 / (K - 1 + sum(noise / |h|^2)) and 1 / sum(noise cost).
    """
    nulled, shared = 0.0, -1.0
    for k in groups_in(ws, a):
        nulled += noise * ws.cost[k]
        shared += 1 + noise / ws.strength[ws.first_user[k]]
    return nulled / shared


@kernel
def mark_inseparable(ws: Workspace, advantage: float, outage: bool) -> bool:
    """Set `inseparable` where nulling is hopeless and sharing gives `advantage` times its SINR.

    It reads `cost`, `min_sine2` and `max_sine2`. `outage` says that the nulls cannot meet the minimum rates,
    which makes more subbands hopeless. Return whether any subband is newly marked.
    """
    noise, found = 1 + ws.error_sum, False
    for a in all_subbands(ws):
        if ws.inseparable[a] > 0 or ws.first_group[a + 1] - ws.first_group[a] == 1:
            continue
        min_sine2, max_sine2 = ws.min_sine2[a // LANES, a % LANES], ws.max_sine2[a // LANES, a % LANES]
        close = min_sine2 < PARALLEL**2 or (max_sine2 < BUNCHED**2 and not has_multicast(ws, a))
        hopeless = max_sine2 < PARALLEL**2 or (outage and close)
        for k in groups_in(ws, a):
            hopeless |= ws.cost[k] * ws.strength[ws.first_user[k]] > GREATEST_LOSS
        if hopeless and _advantage_of_sharing(ws, a, noise) > advantage:
            ws.inseparable[a], found = 1, True
    return found
