"""`flare contacts`."""

import json
from typing import Annotated, Any

from typer import Option

from hil.cli.options import (
    AsJson,
    Duration,
    Latitude,
    Longitude,
    OrbitsFile,
    Overrides,
    PlaceName,
    ScenarioFile,
    Start,
    WalkerShell,
    WorldName,
    place_settings,
    scenario_of,
)
from onboard.core.console import note
from onboard.core.tables import table

_DEFAULT_DURATION_S = 3600.0
_HEADS = ("satellite", "rises", "serves from", "until", "handover", "peak", "overlap", "joint", "ISL")


def contacts(
    scenario: ScenarioFile = None,
    duration: Duration = None,
    orbits: OrbitsFile = None,
    walker: WalkerShell = None,
    satellite: Annotated[
        str | None, Option(metavar="NAME|NUMBER", help="The first satellite. Default: the plan's choice.")
    ] = None,
    place: PlaceName = None,
    lat: Latitude = None,
    lon: Longitude = None,
    start: Start = None,
    world: WorldName = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Print who serves when: the contact plan that `flare run --duration` flies. Default: one hour."""
    flags = {
        "world": world,
        "duration_s": duration,
        "orbits": orbits,
        "walker": walker,
        "satellite": satellite,
        "start": start,
    }
    planned = scenario_of(scenario, overrides, flags | place_settings(lat, lon, place))
    from models.coverage import plan_chain
    from models.coverage.listing import list_chain
    from models.orbits import scenario_catalog
    from models.scenario import with_settings

    planned = with_settings(planned, {"duration_s": planned.run.duration_s or _DEFAULT_DURATION_S})
    chain, notes = plan_chain(planned, scenario_catalog(planned))
    for each in notes:
        note(f"note: {each}")
    listing = list_chain(chain, planned)
    print(json.dumps(listing | {"notes": notes}, indent=2) if as_json else _text(listing))


def _text(plan: dict[str, Any]) -> str:
    from models.wording import counted

    def clock(time: str) -> str:
        """With its day where that is not the first."""
        return time[11:19] if time[:10] == plan["start"][:10] else f"{time[5:10]} {time[11:19]}"

    rows = {
        each["serves_from_slot"]: [
            _label(each),
            *(clock(each[key]) for key in ("rises", "serves_from", "serves_until")),
            *_figures(each),
        ]
        for each in plan["contacts"]
    }
    for gap in plan["gaps"]:
        name = f"(gap of {gap['duration_s']:,.1f} s)"
        rows[gap["start_slot"]] = [name, "", clock(gap["start"]), clock(gap["end"]), *[""] * 5]
    unserved = f" and {counted(plan['unserved_slots'], 'unserved slot')}" * bool(plan["gaps"])
    return (
        f"{plan['duration_s']:,.0f} s from {plan['start'][:19]}Z, "
        f"above {plan['elevation_mask_deg']:g} degrees "
        f"at latitude {plan['lat_deg']:g}, longitude {plan['lon_deg']:g}\n"
        f"{table(_HEADS, [rows[slot] for slot in sorted(rows)], text_columns=5)}\n"
        f"{counted(plan['handovers'], 'handover')}, {counted(len(plan['gaps']), 'gap')}{unserved}: "
        f"availability {_percent(plan['availability'])}"
    )


def _label(contact: dict[str, Any]) -> str:
    from models.orbits.elements import label

    return label(contact["satellite"], contact["satellite_number"])


def _figures(contact: dict[str, Any]) -> list[str]:
    forms = {
        "peak_elevation_deg": "{:.0f} deg",
        "overlap_s": "{:,.1f} s",
        "joint_s": "{:,.1f} s",
        "isl_range_km": "{:,.0f} km",
    }
    scheme = "hard switch" if contact["scheme"] == "none" else contact["scheme"] or ""
    return [
        scheme,
        *("" if contact[key] is None else form.format(contact[key]) for key, form in forms.items()),
    ]


def _percent(share: float) -> str:
    """Never rounded up to the whole."""
    return "100%" if share == 1 else f"{min(share, 0.99999):.3%}"
