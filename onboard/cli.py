"""The `flare-onboard` command, which needs only the flight libraries."""

import argparse
import sys
from functools import partial
from pathlib import Path

from onboard import __version__
from onboard.core.console import exit_code_of
from onboard.core.threads import one_blas_thread
from onboard.links import DEFAULT_URL


def _serve(arguments: argparse.Namespace) -> None:
    from onboard.runtime.serving import serve_payload

    serve_payload(
        arguments.bind,
        arguments.serial,
        arguments.state,
        arguments.keys,
        arguments.parent,
        arguments.housekeeping or (),
        arguments.telecommands,
    )


def make_parser(serve_only: bool = False) -> argparse.ArgumentParser:
    # An abbreviated flag would stop working once another began in the same way.
    strict = partial(argparse.ArgumentParser, allow_abbrev=False)
    parser = strict(prog="flare-onboard", description="The software that flies.")
    parser.add_argument("--version", action="version", version=f"flare-leo {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True, parser_class=strict)  # type: ignore[call-overload]

    purpose = "Plan slots and take commands, until stopped."
    serve = commands.add_parser("serve", help=purpose, description=purpose)
    serve.add_argument(
        "--bind",
        metavar="URL",
        default=DEFAULT_URL,
        help="where to listen, off loopback only with --keys; the port * takes a free one "
        "(default: %(default)s)",
    )
    serve.add_argument(
        "--serial",
        metavar="URL",
        help="a serial line to answer on too: /dev/ttyAMA0, or serial:///dev/ttyAMA0?baud=921600",
    )
    serve.add_argument(
        "--housekeeping",
        metavar="udp://HOST:PORT",
        action="append",
        help="send telemetry and events there as CCSDS space packets, which `flare ground dictionary --xtce` "
        "describes; repeat it for several receivers",
    )
    serve.add_argument(
        "--telecommands",
        metavar="udp://127.0.0.1:PORT",
        help="take commands as CCSDS space packets, with no authentication, and so on loopback only",
    )
    serve.add_argument(
        "--state",
        metavar="DIR",
        type=Path,
        help="where settings and files survive a restart "
        "(default: ~/.local/state/flare-leo/payload-PORT, and nowhere for the port *)",
    )
    serve.add_argument(
        "--keys", metavar="DIR", type=Path, help="use CURVE, and admit only the peers that this folder allows"
    )
    serve.add_argument("--parent", type=int, help=argparse.SUPPRESS)  # the rig's pid, to die with it
    serve.set_defaults(command=_serve)
    if serve_only:  # the process that flies loads neither the bench nor the doctor
        return parser
    from onboard.bench import cli as bench_cli
    from onboard.doctor import cli as doctor_cli

    purpose = "Time the solver and the slot on this processor, against a budget."
    bench = commands.add_parser("bench", help=purpose, description=purpose)
    bench_cli.add_arguments(bench)
    bench.set_defaults(command=bench_cli.run)

    purpose = "Report what will affect timing or stop the runtime, with remedies."
    doctor = commands.add_parser("doctor", help=purpose, description=purpose)
    doctor_cli.add_arguments(doctor)
    doctor.set_defaults(command=doctor_cli.run)
    return parser


def main() -> None:
    one_blas_thread()
    arguments = make_parser(serve_only=sys.argv[1:2] == ["serve"]).parse_args()
    sys.exit(exit_code_of(lambda: arguments.command(arguments)))
