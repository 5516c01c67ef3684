"""The gateway's process, as the rig starts it."""

import argparse
import sys

from ground.gateway.service import Gateway
from onboard.core.console import exit_code_of
from onboard.runtime.process import serve

parser = argparse.ArgumentParser(prog="python -m ground.gateway")
parser.add_argument("--bind", metavar="URL", required=True, help="a loopback address to listen on")
parser.add_argument("--parent", metavar="PID", type=int, help="die with this process")
arguments = parser.parse_args()
sys.exit(exit_code_of(lambda: serve(arguments.bind, Gateway, arguments.parent)))
