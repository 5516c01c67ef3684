"""`flare reproduce`."""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Option

from hil.cli.options import Latitude, Longitude, Overrides, PlaceName, as_settings, one_pass, place_settings
from hil.cli.sweep import Jobs, usable_jobs
from onboard.core.console import note
from onboard.core.tables import table


def reproduce(
    quick: Annotated[
        bool, Option("--quick", help="A look within a minute or two: few draws, and short passes.")
    ] = False,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Where to write. Default: runs/reproduce-DATE-TIME.")
    ] = None,
    movielens: Annotated[
        Path | None, Option(metavar="DIR", help="MovieLens, for popularity and the terminals' places.")
    ] = None,
    place: PlaceName = None,
    lat: Latitude = None,
    lon: Longitude = None,
    overrides: Overrides = None,
    jobs: Jobs = None,
    force: Annotated[bool, Option("--force", help="Write over what the folder holds.")] = False,
) -> None:
    """Draw the paper's results, judge its claims, and compare our design with it."""
    jobs = usable_jobs(jobs)
    from hil.reproduce import samples
    from hil.reproduce.page import prepare_folder, write_study
    from hil.reproduce.study import paper_world, run_study, study_scenario

    settings = [*(overrides or ()), *([f"demand.movielens={movielens}"] if movielens else [])]
    settings += as_settings(**place_settings(lat, lon, place))
    scenario = one_pass(study_scenario(settings))
    world = paper_world(scenario)
    folder = prepare_folder(out, force)
    results = run_study(scenario, world, samples.QUICK if quick else samples.FULL, jobs)
    note("drawing")
    words = [
        "flare",
        "reproduce",
        *["--quick"] * quick,
        *(word for each in settings for word in ("--set", each)),
    ]
    page = write_study(results, folder, shlex.join(words))

    verdicts = []
    for each in results.judgements:
        ours = f", ours {each.ours.value}" if each.ours else ""
        verdicts.append((each.verdict, f"{each.claim.text}: paper {each.claim.stated}{ours}"))
        if each.hangs_on:
            verdicts.append(("", f"  {each.hangs_on}"))
    print(table((), verdicts, text_columns=2))
    for ablation in results.ablations:
        print(
            f"\n{ablation.summary()}\n\n{table(*ablation.designs_table())}\n\n{table(*ablation.changes_table())}"
        )
    if quick:
        print("\nA quick look: draws are few, the CNN stops early, and passes are cut short.")
    print(f"\nPage  {page}")
