"""What terminals tell the satellite: where they are, and what they measure."""

import numpy as np

from models import geo
from models.randomness import stream
from models.scenario.physical import Receiver
from models.world import World


def known_positions_km(world: World) -> np.ndarray:
    """Earth-fixed [terminals, 3]. Each is wrong along the ground, by the same amount for the whole run."""
    scenario, terminals = world.scenario, world.terminals
    random, verticals = stream(scenario.run.seed, "positions"), terminals.unit_vectors()
    errors_km = random.normal(0, scenario.receiver.position_error_m / 1e3 / np.sqrt(2), verticals.shape)
    errors_km -= (errors_km * verticals).sum(axis=1, keepdims=True) * verticals
    return geo.surface_km(terminals.lat_deg, terminals.lon_deg) + errors_km


def measured_db(receiver: Receiver, values_db: np.ndarray, normal: np.ndarray) -> np.ndarray:
    """With noise from these N(0, 1) draws, rounded to the nearest step. What is not finite becomes NaN."""
    values_db = values_db + receiver.report_noise_db * normal
    if step_db := receiver.report_step_db:
        values_db = np.rint(values_db / step_db) * step_db
    return np.where(np.isfinite(values_db), values_db, np.nan)
