"""`flare handover`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from hil.cli.options import (
    AsJson,
    Latitude,
    Longitude,
    Overrides,
    PlaceName,
    ScenarioFile,
    one_pass,
    place_settings,
    scenario_of,
)
from onboard.core.console import note
from onboard.core.errors import InputError
from onboard.core.threads import one_blas_thread


def handover(
    scenario: ScenarioFile = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="For the results and each run. Default: runs/DATE-TIME.")
    ] = None,
    slots: Annotated[int, Option(metavar="N", help="Of each run, around the handover.")] = 600,
    timing: Annotated[
        list[str] | None,
        Option(
            metavar="paper|delayed|measured",
            help="The paper's processing time; that and link delay; or all measured. Default: each.",
        ),
    ] = None,
    place: PlaceName = None,
    lat: Latitude = None,
    lon: Longitude = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Compare the handover schemes and the paper's baselines, in real runs on the same channels."""
    one_blas_thread()
    from hil.comparison.runs import TIMINGS
    from hil.comparison.table import RESULTS, compare_schemes, comparison_text

    if (world := scenario_of(scenario, overrides, {}).run.world) != "paper":
        raise InputError(
            f"this compares the paper's coherent schemes, which the {world} world cannot fly: "
            f"use `flare sweep --world {world} --vary handover=none,make-before-break`"
        )
    common = {
        "slots": slots,
        "focus": True,
        "scheme": "joint",
        "departing_csi": "predicted",
        "trigger": "schedule",
    }
    given = one_pass(scenario_of(scenario, overrides, common | place_settings(lat, lon, place)))
    results, folder = compare_schemes(given, list(dict.fromkeys(timing or TIMINGS)), out)
    print((folder / RESULTS).read_text(encoding="utf-8").rstrip() if as_json else comparison_text(results))
    note(f"The results and the runs are in {folder}")
