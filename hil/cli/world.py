"""Commands that need no running satellite: `flare init`, `flare passes` and `flare beams`."""

import json
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from hil.cli.examples import write_examples
from hil.cli.options import (
    AsJson,
    Latitude,
    Longitude,
    OrbitsFile,
    Overrides,
    PlaceName,
    Start,
    WalkerShell,
    WorldName,
    place_settings,
    scenario_of,
)
from onboard.core.errors import InputError
from onboard.core.tables import table

_SCENARIO = Path("scenario.toml")


def init(
    file: Annotated[
        Path, typer.Argument(help="Where to write it. With --examples a folder, by default examples.")
    ] = _SCENARIO,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
    world: WorldName = None,
    place: PlaceName = None,
    lat: Latitude = None,
    lon: Longitude = None,
    examples: Annotated[
        bool, typer.Option("--examples", help="Write the examples and the sample problems instead.")
    ] = False,
) -> None:
    """Write a commented scenario with every setting at its default, or the examples."""
    if examples:
        if (world, place, lat, lon) != (None,) * 4:
            raise InputError("--examples writes no scenario: leave out the world and the place")
        write_examples(folder := Path("examples") if file == _SCENARIO else file, force)
        print(folder)
        return
    from models.scenario import scenario_toml
    from onboard.core.files import write_atomically

    if file.is_file() and file.stat().st_size and not force:
        raise InputError(f"{file} already exists: name another file, or replace it with --force")
    scenario = scenario_of(None, None, {"world": world} | place_settings(lat, lon, place))
    write_atomically(file, scenario_toml(scenario).encode())
    print(file)


def passes(
    orbits: OrbitsFile = None,
    walker: WalkerShell = None,
    satellite: Annotated[
        str | None,
        typer.Option(
            metavar="NAME|NUMBER",
            help="Default: the file's only satellite, a shell's first, or STARLINK-4798.",
        ),
    ] = None,
    place: PlaceName = None,
    lat: Latitude = None,
    lon: Longitude = None,
    start: Start = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """List a satellite's passes above the elevation mask, for three days."""
    from models.times import iso_time
    from models.world import scenario_passes

    flags = {"orbits": orbits, "walker": walker, "satellite": satellite, "start": start}
    scenario = scenario_of(None, overrides, flags | place_settings(lat, lon, place))
    elements, found, notes = scenario_passes(scenario)
    _warn(notes)
    rows = [
        {
            "rise": iso_time(each.rise),
            "peak": iso_time(each.peak),
            "set": iso_time(each.set),
            "peak_elevation_deg": round(each.peak_elevation_deg, 2),
        }
        for each in found
    ]
    if as_json:
        print(json.dumps(rows, indent=2))
        return
    area, mask_deg = scenario.area, scenario.orbit.elevation_mask_deg
    print(f"{elements} above {mask_deg:g} degrees at latitude {area.lat_deg:g}, longitude {area.lon_deg:g}")
    cells = [(row["rise"], row["peak"], row["set"], f"{row['peak_elevation_deg']:.1f} deg") for row in rows]
    print(table(("rise", "peak", "set", "peak elevation"), cells, text_columns=3))


def beams(
    users: Annotated[
        Path,
        typer.Argument(
            metavar="USERS.csv", help="Columns id, lat and lon, or id and zip; CSV, XLSX, JSON or KML."
        ),
    ],
    count: Annotated[
        int | None, typer.Option("--beams", metavar="M", help="How many beams. Default: 8.")
    ] = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Design spot beams for a list of users, anywhere on Earth."""
    from ground.beams import coverage_notes, describe_beams, design_beams
    from models.population import read_user_list
    from models.wording import listed

    scenario = scenario_of(None, overrides, {"beams.count": count})
    located, notes = read_user_list(users, scenario.terminals.encoding)
    design = design_beams(scenario, located, max_users=None)
    if (used := len(design.radius_km)) < scenario.beams.count:
        notes.append(f"the users need only {used} of the {scenario.beams.count} beams: more would be stacked")
    _warn(notes + coverage_notes(design, located.ids))
    rows = describe_beams(design, located.ids)
    if as_json:
        print(json.dumps(rows, indent=2))
        return
    cells = []
    for number, row in enumerate(rows, 1):
        circle = f"{row['lat_deg']:.4f}", f"{row['lon_deg']:.4f}", f"{row['radius_km']:g}"
        cells.append((number, *circle, len(row["users"]), listed(row["users"], 6)))
    heads = ("beam", "latitude", "longitude", "radius km", "users", "ids")
    print(table(heads, cells, text_columns=0, text_last=True))


def _warn(notes: Iterable[str]) -> None:
    for note in notes:
        warnings.warn(note, stacklevel=2)
