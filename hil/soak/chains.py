"""The chains of a soak. Each follows from the seed and its own number, so it can be flown again by itself."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

from hil.soak.faults import LEAD_SLOTS, RESTART_SLOTS
from hil.soak.schedule import DrawnSchedule, Schedule, pick
from models.contacts import ContactPlan, plan_contacts
from models.randomness import stream
from models.scenario import Scenario, with_settings
from models.world import build_world

MOST_PAYLOADS = 3

_SCHEMES: tuple[dict[str, Any], ...] = (
    {"scheme": "joint"},
    {"scheme": "centralized"},
    {"scheme": "distributed"},
    {"scheme": "none"},
    {"scheme": "centralized", "departing_csi": "pilots"},
)
# Dense shells under high masks have short passes, and so many handovers at the real length of a slot.
_SKIES: tuple[dict[str, Any], ...] = (
    {"walker": "53:4000/80/31", "elevation_mask_deg": 65.0},  # some short overlaps and gaps
    {"walker": "53:6000/100/37", "elevation_mask_deg": 60.0},  # a relief is nearly always in view
    {"walker": "53:3000/60/17", "elevation_mask_deg": 60.0},  # long gaps
    {"walker": "53:2400/60/17", "elevation_mask_deg": 50.0},  # the longest ISL
)
_EPOCH, _DAY_S = datetime(2024, 1, 1, tzinfo=UTC), 86_400
_OPENING_SLOTS = 1000  # of the first chain of each scheme, so that a short soak has them all
_SLOTS = (6000, 12_000)
_JOINT_SLOTS = 400
_LEAST_SLOTS = 300
_FIRST_SETS_AT = 0.7  # of a short chain
_SLOT_S = Scenario().slot_s


@dataclass(frozen=True)
class SoakChain:
    number: int
    contact_plan: ContactPlan
    schedule: Schedule


def draw_chain(seed: int, number: int, most_slots: int) -> SoakChain:
    """The cycles below have no common factor, so that their features meet in every combination."""
    random = stream(seed, "soak chain", number)
    scheme, opening = _SCHEMES[number % len(_SCHEMES)], number < len(_SCHEMES)
    ahead = number % 3 != 1
    # An exchange within the slot leaves `distributed` no time once the clock counts too.
    measured = number % 7 == 6 and (ahead or scheme["scheme"] != "distributed")
    delayed = measured or random.random() < 0.75
    settings = scheme | _SKIES[0 if opening else number % len(_SKIES)]
    settings |= {
        "seed": int(random.integers(2**32)),
        "orbit.start": _EPOCH + timedelta(seconds=int(random.integers(_DAY_S))),
        "timing": "measured" if measured else "paper",
        "delayed": delayed,
        "ahead": ahead and delayed,
        "trigger": "command" if scheme["scheme"] != "none" and random.random() < 0.25 else "schedule",
        "predictor": "trained" if number % 23 == 5 else pick(random, ["shipped", "shipped", "linear"]),
        "payloads": 1 if number % 17 == 13 else MOST_PAYLOADS if number % 13 in (6, 12) else 2,
        "cache.fill": pick(random, ["preloaded", "feeder", "isl"]),
        "isl_bps": pick(random, [1e9, 1e10]),
        "backhaul_shared": bool(random.random() < 0.3),
        "lead_slots": LEAD_SLOTS,
        "joint_slots": _JOINT_SLOTS,
        "restart_s": RESTART_SLOTS * _SLOT_S,
    }
    if number % 11 == 7:
        settings["busy_radius_km"] = 250.0
    slots = _OPENING_SLOTS if opening else int(random.integers(*_SLOTS))
    slots = max(most_slots, _LEAST_SLOTS) if most_slots < slots + _LEAST_SLOTS else slots
    if slots < _SLOTS[0]:
        settings |= _start_before_a_handover(settings, round(_FIRST_SETS_AT * slots))
    contact_plan = _contact_plan(settings, slots)
    # Under measured timing a restart takes as many slots as it takes, and so has no bound.
    return SoakChain(number, contact_plan, DrawnSchedule(random, slots, may_kill=not measured))


def _start_before_a_handover(settings: dict[str, Any], slots: int) -> dict[str, Any]:
    """The satellite and the moment that put a whole joint period within these slots, if the sky has one."""
    ahead = _contact_plan(settings, _SLOTS[1])
    for handover, source in zip(ahead.handovers, ahead.contacts, strict=False):
        if len(handover.joint_period) == _JOINT_SLOTS and len(source.in_view) > slots:
            start = ahead.world.start + timedelta(seconds=(handover.sets_slot - slots) * _SLOT_S)
            return {"satellite": str(source.track.satellite.number), "orbit.start": start}
    return {}


def _contact_plan(settings: dict[str, Any], slots: int) -> ContactPlan:
    return plan_contacts(build_world(with_settings(Scenario(), settings | {"duration_s": slots * _SLOT_S})))
