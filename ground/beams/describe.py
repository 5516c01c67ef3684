"""A beam table in the user's terms."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from ground.beams.circles import distances_km
from models import geo
from models.wording import counted, listed
from onboard.core.limits import MAX_BEAM_USERS
from onboard.protocol.planning import BeamTable
from onboard.protocol.records import IDLE


def describe_beams(table: BeamTable, ids: Sequence[str]) -> list[dict[str, Any]]:
    """What `flare beams --json` prints."""
    beams: list[dict[str, Any]] = [
        {"lat_deg": lat_deg, "lon_deg": lon_deg, "radius_km": radius_km, "users": []}
        for lat_deg, lon_deg, radius_km in zip(table.lat_deg, table.lon_deg, table.radius_km, strict=True)
    ]
    for user, beam in zip(ids, table.user_beam, strict=True):
        if beam != IDLE:
            beams[beam]["users"].append(user)
    return beams


def coverage_notes(table: BeamTable, ids: Sequence[str]) -> list[str]:
    """Who is left out, which beams overlap, and which are too full to fly. Beams count from 1."""
    notes = []
    if uncovered := [user for user, beam in zip(ids, table.user_beam, strict=True) if beam == IDLE]:
        notes.append(f"no beam covers {counted(len(uncovered), 'user')}: {listed(uncovered, 100)}")
    centres = geo.unit_vectors(table.lat_deg, table.lon_deg)
    overlaps = np.triu(distances_km(centres, centres) < np.add.outer(table.radius_km, table.radius_km), 1)
    if pairs := [f"{first + 1} and {second + 1}" for first, second in np.argwhere(overlaps)]:
        notes.append(f"beams overlap, though no user is in two: {listed(pairs, 8)}")
    loads = Counter(table.user_beam)
    if full := [str(beam + 1) for beam in sorted(loads) if beam != IDLE and loads[beam] > MAX_BEAM_USERS]:
        notes.append(
            f"beams with more than the {MAX_BEAM_USERS} users that the payload serves at once: {listed(full)}"
        )
    return notes
