"""Getting a payload ready to fly, so that nothing compiles in mid-run."""

import threading
from typing import TYPE_CHECKING

from onboard.core.console import note
from onboard.core.threads import one_blas_thread

if TYPE_CHECKING:
    from onboard.runtime.payload import Payload

COMPILING = "compiling the solver for this processor; this takes a minute or two, and happens only once"

compiling = threading.Event()  # this process has had to compile


def warm_payload() -> "Payload":
    one_blas_thread()
    from numba.core import event

    class CompileNotice(event.Listener):
        def on_start(self, _: event.Event) -> None:
            if not compiling.is_set():
                compiling.set()
                note(COMPILING)

        def on_end(self, _: event.Event) -> None:
            pass

    with event.install_listener("numba:compile", CompileNotice()):
        from onboard import streams
        from onboard.handover import manager
        from onboard.planner import warm_up
        from onboard.runtime.payload import Payload
        from onboard.runtime.warming import fly_small_handover

        warm_up()
        streams.warm_up()
        manager.warm_up()
        for ahead in (False, True):
            fly_small_handover(ahead)
    return Payload()
