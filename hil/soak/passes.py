"""The passes of a soak. Each follows from the seed and its own number, so it can be flown again by itself."""

from dataclasses import dataclass, replace
from datetime import datetime
from functools import cache
from typing import Any

import numpy as np

from hil.soak.faults import LEAD_SLOTS, RESTART_SLOTS, Episode
from hil.soak.schedule import draw_episodes, pick
from models.contacts import ContactPlan, plan_contacts
from models.geo import LIGHT_KM_PER_S
from models.orbits import load_catalog
from models.randomness import stream
from models.scenario import Scenario, with_settings
from models.world import build_world, scenario_passes
from onboard.protocol.handover import ROLES, Role

_SCHEMES: tuple[dict[str, Any], ...] = (
    {"scheme": "joint"},
    {"scheme": "centralized"},
    {"scheme": "distributed"},
    {"scheme": "none"},
    {"scheme": "centralized", "departing_csi": "pilots"},
)
_OPENING_SLOTS = 1000  # of the first pass of each scheme, so that a short soak has them all
_PARTIAL_SLOTS = (4000, 9000)
_JOINT_SLOTS = 1200
_MOST_CROSSING_SHARE = 0.82  # of a slot; a leader plans alone from 0.84
_LEAST_SLOTS = 300  # or the predictor would have no history when the joint period begins


@dataclass(frozen=True)
class SoakPass:
    number: int
    contact_plan: ContactPlan
    episodes: list[Episode]


def lasting_role(number: int) -> Role:
    """That of the satellite which is never killed. The two change places after each pass."""
    return ROLES[number % 2]


def plan_pass(seed: int, number: int, most_slots: int) -> SoakPass:
    """The cycles below have no common factor, so that their features meet in every combination."""
    random = stream(seed, "soak pass", number)
    satellite, start = pick(random, _passes_with_a_partner())
    scheme, opening = _SCHEMES[number % len(_SCHEMES)], number < len(_SCHEMES)
    measured = number % 7 == 6 and scheme["scheme"] != "distributed"  # which the clock leaves no slot
    settings = scheme | {
        "seed": int(random.integers(2**32)),
        "satellite": satellite,
        "orbit.start": start,
        "timing": "measured" if measured else "paper",
        "delayed": measured or random.random() < 0.75,
        "trigger": "command" if scheme["scheme"] != "none" and random.random() < 0.25 else "schedule",
        "predictor": "trained" if number % 23 == 5 else pick(random, ["shipped", "shipped", "linear"]),
        "busy_radius_km": 250.0 if number % 11 == 7 else None,
        "lead_slots": LEAD_SLOTS,
        "joint_slots": _JOINT_SLOTS,
    }
    slots = _OPENING_SLOTS if opening else int(random.integers(*_PARTIAL_SLOTS))
    contact_plan = _contact_plan(settings) if number % 3 == 2 and not opening else None
    if contact_plan is None or contact_plan.slots + _LEAST_SLOTS > most_slots:
        slots = max(most_slots, _LEAST_SLOTS) if most_slots < slots + _LEAST_SLOTS else slots
        contact_plan = _contact_plan(settings | {"slots": slots, "focus": True})
    if contact_plan.scheme == "distributed" and not _three_crossings_fit(contact_plan):
        # Or the scheme would rightly never be tried.
        contact_plan = _changed(contact_plan, {"delayed": False})
    # Under measured timing a restart takes as many slots as it takes, and could not be planned around.
    episodes = draw_episodes(random, contact_plan, None if measured else lasting_role(number + 1))
    return with_episodes(number, contact_plan, episodes)


def with_episodes(number: int, contact_plan: ContactPlan, episodes: list[Episode]) -> SoakPass:
    """Whatever a scenario can say goes into its `[faults]`, for the rig's own injector."""
    scenario, times = contact_plan.world.scenario, dict[str, list[str]]()
    for episode in episodes:
        kind = episode.kind
        first_s, end_s = episode.slots.start * scenario.slot_s, episode.slots.stop * scenario.slot_s
        if kind.name in ("outage", "delay", "stall", "restart"):
            when = f"{first_s:.9f}" if kind.name == "restart" else f"{first_s:.9f}-{end_s:.9f}"
            times.setdefault(f"{kind.link or episode.roles[0]}_{kind.name}s", []).append(when)
    faults = {key: ", ".join(each) for key, each in times.items()}
    return SoakPass(
        number, _changed(contact_plan, {**faults, "restart_s": RESTART_SLOTS * scenario.slot_s}), episodes
    )


def _changed(contact_plan: ContactPlan, settings: dict[str, Any]) -> ContactPlan:
    scenario = with_settings(contact_plan.world.scenario, settings)
    return replace(contact_plan, world=replace(contact_plan.world, scenario=scenario))


def _three_crossings_fit(contact_plan: ContactPlan) -> bool:
    (handover,), slot_s = contact_plan.handovers, contact_plan.world.scenario.slot_s
    times_s = np.linspace(handover.offer_slot, handover.sets_slot, 5) * slot_s
    first_km, second_km = (each.track.position_km(times_s) for each in contact_plan.contacts)
    apart_km = np.linalg.norm(first_km - second_km, axis=1)
    return bool(3 * apart_km.max() / LIGHT_KM_PER_S < _MOST_CROSSING_SHARE * slot_s)


def _contact_plan(settings: dict[str, Any]) -> ContactPlan:
    given = {key: value for key, value in settings.items() if value is not None}
    return plan_contacts(build_world(with_settings(Scenario(), given)))


@cache
def _passes_with_a_partner() -> list[tuple[str, datetime]]:
    """Each built-in satellite's, over the default area."""
    passes = [
        (satellite.name, each.rise)
        for satellite in load_catalog(None).sets
        for each in scenario_passes(with_settings(Scenario(), {"satellite": satellite.name}))[1]
    ]
    return [
        (name, rise)
        for name, rise in passes
        if _contact_plan({"satellite": name, "orbit.start": rise}).handovers
    ]
