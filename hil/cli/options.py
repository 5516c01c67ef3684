"""The options that several commands share."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from onboard.core.console import note
from onboard.core.errors import InputError
from onboard.plugins.files import HELP

if TYPE_CHECKING:
    from models.scenario import Scenario

AsJson = Annotated[bool, Option("--json", help="Print JSON.")]
Overrides = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change a scenario setting; may be repeated.")
]
SolverFile = Annotated[Path | None, Option("--solver", metavar="FILE.py", help=HELP["solver"])]
PlannerFile = Annotated[Path | None, Option("--planner", metavar="FILE.py", help=HELP["planner"])]
HangSeconds = Annotated[float, Option("--hang-s", metavar="N", help=HELP["hang_s"])]
ChannelsFile = Annotated[
    Path | None,
    Option("--channels", metavar="FILE", help="Your own channel trace, by slot, terminal and antenna."),
]
ChannelAxes = Annotated[
    str | None,
    Option(
        "--axes",
        metavar="NAMES",
        help="The axes of an array of channels, in their order: satellite, slot, terminal or antenna, and "
        "NAME=INDEX or NAME=sum for any other. Default: slot,terminal,antenna.",
    ),
]
ScenarioFile = Annotated[
    Path | None, Argument(metavar="SCENARIO.toml", help="As `flare init` writes. Default: New York.")
]
OrbitsFile = Annotated[
    Path | None,
    Option(
        "--orbits",
        metavar="FILE",
        help="TLE, OMM, OEM or SpaceX ephemerides, or a folder of them. Default: built-in elements.",
    ),
]
WalkerShell = Annotated[
    str | None,
    Option(
        "--walker",
        metavar="I:T/P/F",
        help="A Walker shell in place of a file, as inclination:satellites/planes/phasing (53:1584/72/17).",
    ),
]
Duration = Annotated[
    str | None,
    Option(
        "--duration",
        metavar="TIME",
        help="Serve for this long, from satellite to satellite: 2h, 90m, 1h30m, 1d, or seconds.",
    ),
]
WorldName = Annotated[
    str | None,
    Option(
        "--world",
        metavar="paper|ka-band|s-band",
        help="The paper's channel model, or a physical one with dishes or handhelds. Default: paper.",
    ),
]
Latitude = Annotated[
    float | None, Option("--lat", metavar="DEG", help="Latitude, north positive. Default: New York.")
]
Longitude = Annotated[float | None, Option("--lon", metavar="DEG", help="Longitude, east positive.")]
PlaceName = Annotated[
    str | None,
    Option("--place", metavar="NAME", help='A town in place of --lat and --lon: Nairobi, or "Portland, ME".'),
]
Start = Annotated[
    str | None,
    Option(
        "--start",
        metavar="TIME",
        help="In UTC unless it names a zone, or 'now'. Default: by the elements' epoch.",
    ),
]


def scenario_of(
    path: Path | None, overrides: Sequence[str] | None, flags: Mapping[str, object]
) -> "Scenario":
    """The file, changed by `--set` and then by the flags that were given."""
    from models.scenario import load_scenario, with_settings

    given = {key: value for key, value in flags.items() if value is not None}
    world = as_settings(world=given.pop("world", None))  # it decides what the file and `--set` may hold
    return with_settings(load_scenario(path, [*(overrides or ()), *world]), given)


def one_pass(scenario: "Scenario") -> "Scenario":
    """For a command that has no use for a duration."""
    from models.scenario import with_settings

    if scenario.run.duration_s:
        note("note: run.duration_s is left out, since this command takes one pass and its handover")
    return with_settings(scenario, {"run.duration_s": None})


def place_settings(lat: float | None, lon: float | None, place: str | None) -> dict[str, object]:
    """The area's centre, as flags for `scenario_of` or `as_settings`."""
    if place is not None:
        if lat is not None or lon is not None:
            raise InputError("give either --place, or --lat and --lon")
        from models.population.gazetteer import find_place

        (lat, lon), taken = find_place(place)
        if taken:
            note(f"note: {taken}")
    if (lat is None) != (lon is None):
        raise InputError("give --lat and --lon together")
    return {"area.lat_deg": lat, "area.lon_deg": lon}


def as_settings(**flags: object) -> list[str]:
    """The flags that were given, as `KEY=VALUE`. They are quoted, so that a path keeps its own quotes."""
    return [f'{key}="{value}"' for key, value in flags.items() if value is not None]
