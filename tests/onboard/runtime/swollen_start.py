"""`flare-onboard`, as if each warm-up compiled and left the process over its memory limit."""

import sys
from types import SimpleNamespace

from onboard.cli import main
from onboard.links.service import Service
from onboard.protocol.wire import PAYLOAD_LINK
from onboard.runtime import serving


def warm_payload():
    print("compiled", flush=True)
    serving.compiling.set()


def payload(folder, serial):
    print(folder.faults, flush=True)
    return Service(PAYLOAD_LINK)


sys.modules["onboard.runtime.commanded"] = SimpleNamespace(CommandedPayload=payload)  # it loads no kernel
serving.warm_payload, serving.read_sensors = warm_payload, lambda: {"memory_mib": 624.0}
main()
