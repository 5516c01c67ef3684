"""The runtime that a replay uses: a process of its own, or one that is serving already."""

import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext, suppress

from hil.nodes.child import Child, stop_together
from hil.nodes.processes import Address
from onboard.core.errors import FlareError
from onboard.links.client import Client
from onboard.links.keys import Keys
from onboard.plugins.files import PluginFile
from onboard.protocol.control import GetStatus, Status
from onboard.protocol.handover import BenchSlot, InEffect, Wake

_TIMEOUT_S = 5.0
_WATCHED_S = 0.1
# Each changes nothing, and is answered with what is in effect: a slot made for no configuration, and, by a
# runtime that has no tables and so was never paired, a wake.
_NO_SLOT = BenchSlot(slot=-1, revision=-1, efficiency=1.0, channels=b"", requests=b"", beam_gains=b"")
_NO_WAKE = Wake(slot=-1, elapsed_s=0.0)


@contextmanager
def local_runtime(plugin: PluginFile | None = None) -> Iterator[Client]:
    name = "the runtime" + (f" (running {plugin.id.name})" if plugin else "")
    child = Child(name, ["onboard", "serve"], plugin=plugin)
    try:
        with closing(Client(child.wait_until_ready(), child.name, watch=child.check_alive)) as client:
            yield client
    finally:
        stop_together([child])


@contextmanager
def borrowed_runtime(address: Address) -> Iterator[Client]:
    """It gets its settings and tables back afterwards."""
    name = f"the board {address.board}" if address.board else "the runtime"
    keys = Keys(address.keys) if address.keys else None
    with address.loan or nullcontext(), closing(Client(address.url, name, keys=keys)) as client:
        status = status_of(client)
        before = client.call(_NO_SLOT if status.configured else _NO_WAKE, InEffect, _TIMEOUT_S)
        if before.configuration.safe_mode:
            raise FlareError(f"{name} is in safe mode, which a replay would end: send `safe_mode on=false`")
        time.sleep(_WATCHED_S)
        if status_of(client).slots != status.slots:
            raise FlareError(f"{name} is planning slots: let its run end, or send `set_test_source on=false`")
        try:
            yield client
        finally:
            with suppress(FlareError):  # it is gone, and the cause is being raised
                client.call(before.configuration, Status, _TIMEOUT_S)


def status_of(client: Client) -> Status:
    return client.call(GetStatus(), Status, _TIMEOUT_S)
