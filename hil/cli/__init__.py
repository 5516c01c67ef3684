"""The `flare` command. Each command imports what it needs when it runs, so that `--help` is quick."""

import sys
from typing import Annotated

import typer

from hil.cli import (
    bench,
    calibrate,
    console,
    contacts,
    deploy,
    emulate,
    ground,
    handover,
    replay,
    reproduce,
    run,
    solve,
    sweep,
    train,
    world,
)
from hil.cli.listing import WholeLines
from onboard import __version__
from onboard.core.console import exit_code_of

app = typer.Typer(
    cls=WholeLines,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"flare-leo {__version__}")
        raise typer.Exit


@app.callback()
def _flare(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Fly, time and study the payload software of a regenerative LEO satellite."""


for _command in (
    world.init,
    run.run,
    run.report,
    run.problems,
    console.console,
    replay.replay,
    solve.solve,
    bench.bench,
    world.passes,
    contacts.contacts,
    world.beams,
    train.train,
    handover.handover,
    deploy.bundle,
    deploy.deploy,
    deploy.boards,
    emulate.emulate,
    reproduce.reproduce,
    sweep.sweep,
    calibrate.calibrate,
):
    app.command()(_command)
app.add_typer(ground.app, name="ground")


def main() -> None:
    sys.exit(exit_code_of(lambda: app(prog_name="flare")))
