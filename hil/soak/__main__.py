"""`make soak`: a developers' tool, and no part of the public interface."""

import argparse
import sys
from importlib.util import find_spec

from onboard.core.console import exit_code_of
from onboard.core.errors import InputError
from onboard.core.extras import missing_extra_error
from onboard.core.threads import one_blas_thread


def main() -> int:
    parser = argparse.ArgumentParser(
        prog="python -m hil.soak",
        description="Fly chain after chain with seeded faults, and check every slot.",
    )
    parser.add_argument("--slots", metavar="N", type=int, default=1_000_000, help="default: a million")
    parser.add_argument("--seed", metavar="N", type=int, default=1, help="of every draw; default: 1")
    parser.add_argument("--first-chain", metavar="N", type=int, default=0, help="to fly a failed one again")
    parser.add_argument(
        "--baseline-slot", metavar="N", type=int, help="memory must keep to its level there; default: 50,000"
    )
    arguments = parser.parse_args()
    if arguments.slots < 1 or min(arguments.seed, arguments.first_chain) < 0:
        raise InputError("--slots must be 1 or more, and --seed and --first-chain 0 or more")
    if arguments.baseline_slot is not None and arguments.baseline_slot < 1:
        raise InputError("--baseline-slot must be 1 or more")
    if not find_spec("psutil"):
        raise missing_extra_error("the soak", "psutil", "dev")
    one_blas_thread()
    from hil.soak.run import soak

    return soak(arguments.slots, arguments.seed, arguments.first_chain, arguments.baseline_slot)


sys.exit(exit_code_of(main))
