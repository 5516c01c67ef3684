"""The process in which a foreign model is tried. It prints why the model is refused, or "", as JSON.

The model comes on standard input. The arguments are the limits: seconds on the processor, and bytes.
"""

import json
import os
import re
import resource
import signal
import sys
from contextlib import suppress
from pathlib import Path

from onboard.core.errors import FlareError
from onboard.prediction.foreign import foreign_model
from onboard.prediction.model import open_model
from onboard.prediction.probe import import_runtime
from onboard.prediction.screening import screen

_OUT_OF_MEMORY = re.compile(r"bad_alloc|Failed to allocate|Cannot allocate", re.IGNORECASE)


def _limit(processor_s: float, memory_bytes: int) -> None:
    with suppress(OSError, AttributeError):  # it may have inherited the slots' real-time priority
        os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    with suppress(FileNotFoundError, ValueError):  # this is not Linux, or a lower limit holds already
        mapped_bytes = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (mapped_bytes + memory_bytes,) * 2)
    signal.signal(signal.SIGPROF, signal.SIG_DFL)  # which ends the process, even inside the runtime
    signal.setitimer(signal.ITIMER_PROF, processor_s)


def _fault(data: bytes, processor_s: float, memory_bytes: int) -> str:
    card, name, _ = screen(data)
    import_runtime()
    _limit(processor_s, memory_bytes)
    try:
        foreign_model(open_model(data), card, name).try_out()
    except (FlareError, MemoryError) as error:
        if isinstance(error, MemoryError) or _OUT_OF_MEMORY.search(str(error.__context__)):
            return f"its trial needed over {memory_bytes >> 20} MiB of memory"
        return str(error)
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    return ""


if __name__ == "__main__":
    print(json.dumps(_fault(sys.stdin.buffer.read(), float(sys.argv[1]), int(sys.argv[2]))))
