"""A chain as plain data, for `flare contacts`."""

from datetime import timedelta
from typing import Any

import numpy as np

from models.coverage.chain import Chain
from models.scenario import Scenario

_PEAK_POINTS = 201
_NO_HANDOVER = dict.fromkeys(("scheme", "overlap_s", "joint_s", "isl_range_km"))


def list_chain(chain: Chain, scenario: Scenario) -> dict[str, Any]:
    """Each moment is given as a time, in seconds from the start, and as a slot."""
    sky, area, slot_s = chain.sky, scenario.area, scenario.slot_s

    def moments(**slots: int) -> dict[str, Any]:
        fields: dict[str, Any] = {}
        for name, slot in slots.items():
            time = (sky.start + timedelta(seconds=slot * slot_s)).isoformat(timespec="milliseconds")
            fields[name] = time.replace("+00:00", "Z")
            fields |= {f"{name}_s": round(slot * slot_s, 6), f"{name}_slot": slot}
        return fields

    contacts = []
    for at, (contact, serves) in enumerate(zip(chain.contacts, chain.service, strict=True)):
        times_s = np.linspace(contact.in_view.start, contact.in_view.stop - 1, _PEAK_POINTS) * slot_s
        peak_deg = contact.track.elevation_deg(times_s, area.lat_deg, area.lon_deg).max()
        contacts.append(
            {
                "satellite": contact.track.satellite.name,
                "satellite_number": contact.track.satellite.number,
                **moments(rises=contact.in_view.start, serves_from=serves.start, serves_until=serves.stop),
                "peak_elevation_deg": round(float(peak_deg), 2),
                **(_handover(chain, at, slot_s) if at < len(chain.handovers) else _NO_HANDOVER),
            }
        )
    return {
        "start": moments(start=0)["start"],
        "duration_s": round(sky.slots * slot_s, 6),
        "slots": sky.slots,
        "slot_s": slot_s,
        "lat_deg": area.lat_deg,
        "lon_deg": area.lon_deg,
        "elevation_mask_deg": scenario.orbit.elevation_mask_deg,
        "satellites_considered": len(sky.fleet),
        "contacts": contacts,
        "gaps": [
            moments(start=each.start, end=each.stop) | {"duration_s": round(len(each) * slot_s, 6)}
            for each in chain.gaps
        ],
        "handovers": len(chain.handovers),
        "unserved_slots": sum(map(len, chain.gaps)),
        "availability": chain.availability,
    }


def _handover(chain: Chain, source: int, slot_s: float) -> dict[str, Any]:
    """To the next satellite. The ISL's range is that as this one sets, and there is none across a gap."""
    handover = chain.handovers[source]
    overlap_slots = handover.sets_slot - handover.rises_slot
    own_km, next_km = (
        each.track.position_km(handover.sets_slot * slot_s) for each in chain.contacts[source : source + 2]
    )
    return {
        "scheme": handover.scheme,
        "overlap_s": round(max(overlap_slots, 0) * slot_s, 6),
        "joint_s": round(len(handover.joint_period) * slot_s, 6) if handover.scheme != "none" else 0.0,
        "isl_range_km": round(float(np.linalg.norm(own_km - next_km)), 1) if overlap_slots >= 0 else None,
    }
