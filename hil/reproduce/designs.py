"""The designs between the paper's and ours, and where they are flown."""

from typing import NamedTuple

from models.scenario import Scenario, with_settings
from models.scenario.sections import Area


class Change(NamedTuple):
    name: str
    key: str
    papers: str
    ours: str


CHANGES = (
    Change("balanced beams", "beams.design", "adaptive", "balanced"),
    Change("power by need", "planner.power_sharing", "groups", "need"),
    Change("channel grouping", "planner.grouping", "arrival", "channel"),
    Change("weighted schedule", "planner.schedule", "even", "weighted"),
)
BEAMS, POWER, GROUPING, SCHEDULE = CHANGES

Design = frozenset[Change]

ADDED_IN_TURN = [frozenset(CHANGES[:count]) for count in range(len(CHANGES) + 1)]
PAPERS, OURS = ADDED_IN_TURN[0], ADDED_IN_TURN[-1]
# Arrival grouping has only the even schedule.
LEFT_OUT = {change: OURS - {change} - ({SCHEDULE} if change == GROUPING else set()) for change in CHANGES}
DESIGNS = list(dict.fromkeys([*ADDED_IN_TURN, *LEFT_OUT.values()]))

_LONDON = {"area.lat_deg": 51.5072, "area.lon_deg": -0.1276}
_LOCAL_KEYS = ("terminals.users", "gateway.lat_deg", "gateway.lon_deg", "orbit.start")


def design_name(design: Design) -> str:
    if design == PAPERS:
        return "The paper's"
    if design in ADDED_IN_TURN:
        return f"and {CHANGES[len(design) - 1].name}" + " (ours)" * (design == OURS)
    return f"Ours without {next(iter(OURS - design)).name}"


def design_settings(design: Design) -> dict[str, str]:
    return {change.key: change.ours if change in design else change.papers for change in CHANGES}


def with_design(scenario: Scenario, design: Design) -> Scenario:
    """Every design is planned in full after the pilots, so that they differ by the changes alone."""
    return with_settings(
        scenario, {"run.preset": "flare", "planner.pipeline": False, **design_settings(design)}
    )


def regions(scenario: Scenario) -> dict[str, Scenario]:
    """The scenario's own, and a second."""
    centre = scenario.area.lat_deg, scenario.area.lon_deg
    own = (
        "New York"
        if centre == (Area.lat_deg, Area.lon_deg)
        else "Latitude {:g}, longitude {:g}".format(*centre)
    )
    return {own: scenario, "London": with_settings(scenario, _LONDON | dict.fromkeys(_LOCAL_KEYS))}
