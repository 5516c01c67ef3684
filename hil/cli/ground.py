"""`flare ground`: the ground station's commands."""

import json
import math
import signal
import sys
import textwrap
from contextlib import ExitStack, nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer
from typer import Argument, Option

from hil.cli.listing import WholeLines
from onboard.core.console import note
from onboard.core.emulation import CAUTION
from onboard.core.errors import InputError
from onboard.dictionary import COMMANDS
from onboard.links import DEFAULT_URL

if TYPE_CHECKING:
    from ground.station import Station

app = typer.Typer(
    cls=WholeLines,
    no_args_is_help=True,
    rich_markup_mode=None,
    help="Command a payload, and read its telemetry.",
)

Link = Annotated[
    str | None,
    Option(
        metavar="URL",
        help="tcp://HOST:PORT, a serial device, or the folder of a run in flight. That means the satellite "
        f"that is serving, and FOLDER#departing or FOLDER#entering picks one. Default: {DEFAULT_URL}.",
    ),
]
Board = Annotated[str | None, Option(metavar="NAME", help="A deployed board, in place of --link and --keys.")]
KeyFolder = Annotated[Path | None, Option("--keys", metavar="DIR", help="The ground's keys, for CURVE.")]
Timeout = Annotated[float, Option("--timeout-s", metavar="S", help="How long the link may be silent.")]
Record = Annotated[Path | None, Option(metavar="FILE.mcap", help="Keep all telemetry, events and steps.")]
Pairs = Annotated[list[str] | None, Argument(metavar="KEY=VALUE", help="Its arguments.", show_default=False)]
Channels = Annotated[list[str] | None, Argument(metavar="CHANNEL", help="Only these.", show_default=False)]

_USAGES = "\n".join(
    textwrap.fill(each.usage, 76, subsequent_indent=" " * 8, break_on_hyphens=False)
    + f"\n    {each.help.partition('. ')[0].rstrip('.')}"
    for each in COMMANDS.values()
)


@app.command()
def serve(
    link: Link = None,
    board: Board = None,
    keys: KeyFolder = None,
    local: Annotated[bool, Option("--local", help="Start a payload on this machine, on that link.")] = False,
    share: Annotated[
        str | None,
        Option(metavar="URL", help="Let other stations use the link, through this loopback address."),
    ] = None,
    record: Record = None,
    timeout_s: Timeout = 5.0,
) -> None:
    """Hold a link until stopped, and print its events. No other command needs this."""
    from ground.station import local_payload, relay

    if local and (board or keys):
        raise InputError("--local starts a payload on loopback: leave out --board and --keys")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), ExitStack() as held:
        link = held.enter_context(local_payload(link or DEFAULT_URL)) if local else link
        relay.serve(held.enter_context(_connect(link, board, keys, timeout_s, record=record)), share)


@app.command()
def ping(
    link: Link = None,
    board: Board = None,
    keys: KeyFolder = None,
    count: Annotated[int, Option(metavar="N", min=1, help="Pings to send.")] = 5,
    timeout_s: Timeout = 5.0,
) -> None:
    """Time a command's round trip."""
    with _connect(link, board, keys, timeout_s) as station:
        times_ms = sorted(1e3 * station.ping() for _ in range(count))
    print(f"{station.url} answers: median {times_ms[count // 2]:.2f} ms, longest {times_ms[-1]:.2f} ms")


@app.command()
def status(
    channels: Channels = None,
    link: Link = None,
    board: Board = None,
    keys: KeyFolder = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON, in the channels' own units.")] = False,
    timeout_s: Timeout = 5.0,
) -> None:
    """Print every telemetry channel."""
    from ground.station.display import status_text

    with _connect(link, board, keys, timeout_s) as station:
        _caution_if_emulated(station)
        values = {name: station.read(name) for name in channels} if channels else station.telemetry()
    print(json.dumps(values, indent=2) if as_json else status_text(values))


@app.command()
def watch(
    channels: Channels = None,
    link: Link = None,
    board: Board = None,
    keys: KeyFolder = None,
    duration_s: Annotated[float | None, Option(metavar="S", help="Default: until Ctrl-C.")] = None,
    record: Record = None,
    timeout_s: Timeout = 2.0,
) -> None:
    """Show telemetry and events live."""
    from ground.station.watch import watch

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with _connect(link, board, keys, timeout_s, record=record) as station, suppress(KeyboardInterrupt):
        for name in channels or ():
            station.read(name)
        _caution_if_emulated(station)
        watch(station, channels or (), math.inf if duration_s is None else duration_s)


@app.command(epilog=f"Commands (`flare ground dictionary` has units and limits):\n\n\b\n{_USAGES}")
def cmd(
    name: Annotated[str, Argument(metavar="NAME", help="One of the commands below.")],
    arguments: Pairs = None,
    link: Link = None,
    board: Board = None,
    keys: KeyFolder = None,
    at_slot: Annotated[int | None, Option(metavar="N", help="Take effect from this slot.")] = None,
    at: Annotated[str | None, Option(metavar="TIME", help="Take effect then; UTC unless it says.")] = None,
    after_s: Annotated[float | None, Option(metavar="S", help="Take effect after this delay.")] = None,
    no_wait: Annotated[bool, Option("--no-wait", help="Return once it is accepted.")] = False,
    timeout_s: Timeout = 5.0,
) -> None:
    """Send a command, and wait until it has completed."""
    values, moment = _pairs(arguments), None
    if at is not None:
        from models.times import parse_time

        moment = parse_time(at)
    if reserved := values.keys() & {"at_slot", "at", "after_s", "wait", "timeout_s"}:
        raise InputError(f"{min(reserved)} is not an argument: see the options of `flare ground cmd --help`")
    with _connect(link, board, keys, timeout_s) as station:
        ticket = station.command(name, at_slot=at_slot, at=moment, after_s=after_s, wait=False, **values)
        if not no_wait:
            if (at_slot, at, after_s) != (None, None, None):
                note(f"{name} accepted; it waits on board, even after Ctrl-C")
            ticket.wait()
    since = "" if ticket.slot is None else f", from slot {ticket.slot}"
    print(f"{name} completed{since}" if ticket.completed else f"{name} accepted")


@app.command()
def upload(
    file: Annotated[Path, Argument(metavar="FILE", help="An ONNX model, a beam table or a cache placement.")],
    link: Link = None,
    board: Board = None,
    keys: KeyFolder = None,
    kind: Annotated[str | None, Option(metavar="beams|cache|model", help="Default: by its content.")] = None,
    activate: Annotated[
        bool, Option("--activate", help="Put it in effect, once it has been checked.")
    ] = False,
    timeout_s: Timeout = 5.0,
) -> None:
    """Uplink a file, and have it checked and staged. One that was cut off resumes."""

    def progress(held: int, size: int) -> None:
        if sys.stderr.isatty():
            print(f"\r{held:,} of {size:,} bytes", end="\n" * (held == size), file=sys.stderr, flush=True)

    with _connect(link, board, keys, timeout_s) as station:
        kind = station.upload(file, kind, activate=activate, progress=progress)
        place = "active" if activate else "staged"
        hint = "" if activate else f": `flare ground cmd activate kind={kind}` puts it in effect"
        print(f"{station.read(f'{place}_{kind}')} is {place}{hint}")


@app.command()
def download(
    kind: Annotated[Literal["beams", "cache"], Argument(metavar="beams|cache")],
    file: Annotated[Path, Argument(metavar="FILE.json")],
    link: Link = None,
    board: Board = None,
    keys: KeyFolder = None,
    timeout_s: Timeout = 5.0,
) -> None:
    """Write the table in effect as a file, to edit and upload."""
    with _connect(link, board, keys, timeout_s) as station:
        station.download(kind, file)


@app.command()
def script(
    file: Annotated[Path, Argument(metavar="FILE.py", help="It defines procedure(station, ...).")],
    arguments: Pairs = None,
    link: Link = None,
    board: Board = None,
    keys: KeyFolder = None,
    record: Record = None,
    junit: Annotated[
        Path | None, Option(metavar="FILE.xml", help="Write the verdict and the log as JUnit XML, for CI.")
    ] = None,
    timeout_s: Timeout = 5.0,
) -> None:
    """Run a procedure, and log its steps. Exit 0 if it passes, and 1 if it fails."""
    from ground.station.junit import JUnitCase
    from ground.station.procedure import Procedure
    from hil.terminal.interruption import interruptions

    case = JUnitCase(junit, file, arguments or [], [record] if record else []) if junit else None
    with interruptions(), case.running() if case else nullcontext():
        procedure, values = Procedure(file), _pairs(arguments)
        with _connect(link, board, keys, timeout_s, record=record, log=procedure.log) as station:
            if case:
                case.describe(station)
            passed = procedure.run(station, values)
        if case and not passed:
            case.fail(procedure.failure, procedure.cause)
    if not passed:
        raise typer.Exit(1)


@app.command()
def export(
    recording: Annotated[Path, Argument(metavar="FILE.mcap", help="As --record makes, whole or cut short.")],
    topic: Annotated[Literal["telemetry", "events", "steps"], Option(help="What to export.")] = "telemetry",
) -> None:
    """Print a recording as CSV."""
    from ground.station.recording import export_csv

    export_csv(recording, topic, sys.stdout)


@app.command("keys")
def make_keys(
    folder: Annotated[Path, Argument(metavar="DIR")],
    names: Annotated[
        list[str] | None, Argument(metavar="NAME", help="The parties. Default: ground and payload.")
    ] = None,
) -> None:
    """Make a key folder for each party, each allowing the others. Keys that exist are kept."""
    from onboard.links.keys import make_keyring

    for keys in make_keyring(folder, names or ["ground", "payload"]):
        print(keys.folder)


@app.command()
def dictionary(
    as_xtce: Annotated[
        bool, Option("--xtce", help="Print XTCE, which describes the packets to Yamcs and other tools.")
    ] = False,
) -> None:
    """Print every command, channel and event, with units and limits."""
    if as_xtce:
        from ground.station.xtce import xtce

        print(xtce(), end="")
    else:
        from onboard.dictionary.reference import reference

        print(reference(), end="")


def _connect(
    link: str | None, board: str | None, keys: Path | None, timeout_s: float, **options: Any
) -> "Station":
    from ground.station import Station

    if board is None:
        return Station(link or DEFAULT_URL, keys=keys, timeout_s=timeout_s, **options)
    if link or keys:
        raise InputError("--board gives the link and the keys: leave out --link and --keys")
    return Station.for_board(board, timeout_s=timeout_s, **options)


def _caution_if_emulated(station: "Station") -> None:
    from onboard.core.machine import names_emulator

    if names_emulator(station.telemetry().get("processor")):
        note(f"note: {CAUTION}")


def _pairs(arguments: list[str] | None) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for each in arguments or ():
        key, equals, value = (part.strip() for part in each.partition("="))
        if not (key and equals) or key in values:
            raise InputError(f"{each!r} is not an argument: write each once, as KEY=VALUE")
        values[key] = value
    return values
