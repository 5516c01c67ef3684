"""Serves an echo on the URL given. It is starting for as long as the file given exists."""

import ctypes
import fcntl
import os
import sys
import time

from onboard.core.console import exit_code_of
from onboard.links.service import Service
from onboard.protocol.control import SetRealTime
from onboard.protocol.operations import Greeting
from onboard.protocol.wire import PAYLOAD_LINK, encode
from onboard.runtime import process

url, gate, manner = sys.argv[1:]


class Echo(Service):
    def handle(self, request, received_s):
        if isinstance(request, SetRealTime):
            print("stuck", flush=True)
            ctypes.CFUNCTYPE(None)(lambda: time.sleep(600))()  # it discards an exception, as llvmlite does
            time.sleep(600)
        return encode(Greeting(boot=1, uptime_s=0.0, version=1))

    def close(self):
        print("closed", flush=True)


def prepare():
    print("starting", flush=True)
    if manner == "hung":
        time.sleep(600)
    if manner == "locked out":
        with open(gate) as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
    while manner == "working" and os.path.exists(gate):
        time.sleep(0.01)
    return Echo(PAYLOAD_LINK)


sys.exit(exit_code_of(lambda: process.serve(url, prepare)))
