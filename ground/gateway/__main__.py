"""The gateway's process, as the rig starts it."""

import argparse
import sys

from onboard.core.console import exit_code_of
from onboard.core.launch import collect_garbage_rarely


def _serve(url: str, parent_pid: int | None) -> None:
    from ground.gateway.service import Gateway
    from onboard.runtime.process import serve

    serve(url, Gateway, parent_pid)


collect_garbage_rarely()
parser = argparse.ArgumentParser(prog="python -m ground.gateway")
parser.add_argument("--bind", metavar="URL", required=True, help="a loopback address to listen on")
parser.add_argument("--parent", metavar="PID", type=int, help="die with this process")
arguments = parser.parse_args()
sys.exit(exit_code_of(lambda: _serve(arguments.bind, arguments.parent)))
