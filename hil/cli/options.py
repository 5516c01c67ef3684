"""The options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Option

from onboard.plugins.files import HELP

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


def as_settings(**flags: object) -> list[str]:
    """The flags that were given, as `KEY=VALUE`. They are quoted, so that a path keeps its own quotes."""
    return [f'{key}="{value}"' for key, value in flags.items() if value is not None]
