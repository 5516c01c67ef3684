"""`flare-onboard bench`."""

import argparse
from pathlib import Path

from msgspec.structs import replace

from onboard.bench.options import HELP, Options
from onboard.plugins import files

SYNTHETIC_SLOTS = 10_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("problem", nargs="?", type=Path, metavar="PROBLEM.json", help=HELP["problem"])
    for name, kind, purpose in (
        ("budget_cu", float, HELP["budget_cu"]),
        ("budget_us", float, HELP["budget_us"]),
        ("percentile", float, HELP["percentile"]),
        ("slots", int, f"synthetic slots to time (default: {SYNTHETIC_SLOTS})"),
        ("paced_slots", int, HELP["paced_slots"]),
        ("seconds", float, HELP["seconds"]),
        ("ipc", float, HELP["ipc"]),
        ("seed", int, "the seed of the synthetic slots and problems"),
    ):
        default = getattr(Options, name)
        purpose += "" if default is None else f" (default: {default:g})"
        parser.add_argument(
            "--" + name.replace("_", "-"), type=kind, default=default, metavar="N", help=purpose
        )
    parser.add_argument(
        "--world", choices=("paper", "ka-band"), default="paper", help="the synthetic slots' (default: paper)"
    )
    for name in ("solver", "planner"):
        parser.add_argument(f"--{name}", type=Path, metavar="FILE.py", help=files.HELP[name])
    parser.add_argument("--hang-s", type=float, default=files.HANG_S, metavar="N", help=files.HELP["hang_s"])
    parser.add_argument("--peers", action="store_true", help=HELP["peers"])
    parser.add_argument("--json", action="store_true", help=HELP["json"])
    parser.add_argument("--recording", type=Path, help=argparse.SUPPRESS)  # from flare bench --board


def run(args: argparse.Namespace) -> int:
    args.plugin = files.chosen_plugin(args.solver, args.planner, args.hang_s)
    options = Options(**{name: getattr(args, name) for name in Options.__dataclass_fields__})
    physical = args.world != "paper"
    if not args.recording:
        options.check_world(physical)
    from onboard.bench.counting import report, time_or_count
    from onboard.bench.recorded import load_slots
    from onboard.bench.sources import SlotSource
    from onboard.bench.synthetic import SyntheticSlots

    def make_source() -> SlotSource:
        if args.recording:
            return load_slots(args.recording)
        source = SyntheticSlots(options.slots_to_time or SYNTHETIC_SLOTS, options.seed, physical)
        if options.plugin:
            source.settings = replace(source.settings, pipeline=options.plugin.prepares)
        return source

    return report(time_or_count(options, make_source), args.json)
