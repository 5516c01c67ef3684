"""Loads everything once, and then forks a real serving process for each line "KIND URL" that it reads."""

import os
import runpy
import signal
import sys

import onnxruntime  # noqa: F401

import ground.gateway.coordinator
import ground.gateway.service  # noqa: F401
import onboard.runtime.commanded
import onboard.runtime.serving  # noqa: F401
from onboard.cli import main
from onboard.runtime.startup import warm_payload

warm_payload()
signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # so that a killed child is gone at once
for line in sys.stdin:
    if os.fork() == 0:
        kind, url = line.split()
        print(os.getpid(), flush=True)
        sys.argv[1:] = ["--bind", url, "--parent", str(os.getppid())]
        if kind == "gateway":
            runpy.run_module("ground.gateway", run_name="__main__")
        sys.argv.insert(1, "serve")
        main()
