"""Commands that need no running satellite: `flare init`, `flare passes` and `flare beams`."""

import json
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hil.cli.options import AsJson, Overrides
from onboard.core.errors import InputError
from onboard.core.tables import table

if TYPE_CHECKING:
    from models.scenario import Scenario


def init(
    file: Annotated[Path, typer.Argument(help="Where to write it.")] = Path("scenario.toml"),
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
) -> None:
    """Write a commented scenario with every setting at its default."""
    from models.scenario import Scenario, scenario_toml
    from onboard.core.files import write_atomically

    if file.is_file() and file.stat().st_size and not force:
        raise InputError(f"{file} already exists: name another file, or replace it with --force")
    write_atomically(file, scenario_toml(Scenario()).encode())
    print(file)


def passes(
    orbits: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A TLE or OMM file. Default: built-in elements.")
    ] = None,
    satellite: Annotated[
        str | None,
        typer.Option(metavar="NAME|NUMBER", help="Default: the file's only satellite, or STARLINK-4798."),
    ] = None,
    lat: Annotated[
        float | None, typer.Option(metavar="DEG", help="Latitude, north positive. Default: New York.")
    ] = None,
    lon: Annotated[float | None, typer.Option(metavar="DEG", help="Longitude, east positive.")] = None,
    start: Annotated[
        str | None,
        typer.Option(
            metavar="TIME", help="In UTC unless it names a zone, or 'now'. Default: the elements' epoch."
        ),
    ] = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """List a satellite's passes above the elevation mask, for three days."""
    if (lat is None) != (lon is None):
        raise InputError("give --lat and --lon together")
    from models.times import iso_time
    from models.world import scenario_passes

    options = {
        "orbits": orbits,
        "satellite": satellite,
        "area.lat_deg": lat,
        "area.lon_deg": lon,
        "start": start,
    }
    scenario = _scenario(overrides, options)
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
        Path, typer.Argument(metavar="USERS.csv", help="Columns id, lat and lon, or id and zip; CSV or XLSX.")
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

    scenario = _scenario(overrides, {"beams.count": count})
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


def _scenario(overrides: list[str] | None, options: dict[str, Any]) -> "Scenario":
    from models.scenario import load_scenario, with_settings

    given = {key: value for key, value in options.items() if value is not None}
    return with_settings(load_scenario(None, overrides or ()), given)


def _warn(notes: Iterable[str]) -> None:
    for note in notes:
        warnings.warn(note, stacklevel=2)
