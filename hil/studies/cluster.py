"""Independent tasks on a Dask cluster."""

import logging
from collections.abc import Sequence
from concurrent.futures import CancelledError
from typing import Any

from hil.studies.workers import Failure, Outcomes, Task, attempt
from onboard.core.console import note
from onboard.core.errors import FlareError, InputError
from onboard.core.extras import missing_extra_error

_CONNECT_S = 10


def on_cluster(tasks: Sequence[Task], address: str) -> Outcomes:
    """The scheduler gives a dead worker's tasks to the others."""
    client = _connect(address)
    try:
        if not client.nthreads():
            note(f"the scheduler at {address} has no workers yet; waiting for one")
        from distributed import as_completed

        futures = client.map(attempt, tasks, pure=False)
        indices = {future.key: index for index, future in enumerate(futures)}
        for future in as_completed(futures, loop=client.loop):
            yield indices[future.key], _outcome(future)
    except (CancelledError, OSError):
        raise FlareError(
            f"lost the work at {address}: the scheduler has gone, or lacks this version of flare-leo"
        ) from None
    finally:
        client.close()


def _connect(address: str) -> Any:
    try:
        from distributed import Client
        from distributed.comm import get_address_host_port
    except ImportError:
        raise missing_extra_error("--scheduler", "Dask", "cluster") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # it logs tracebacks of what it also raises
    try:
        get_address_host_port(address)  # a Client that meets a bad one hangs as it is collected
        return Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise InputError(f"{address!r} is not an address like tcp://HOST:8786: {error}") from None
    except OSError:
        raise FlareError(f"no Dask scheduler answers at {address} within {_CONNECT_S} s") from None


def _outcome(future: Any) -> Any:
    from distributed import KilledWorker

    try:
        return future.result()
    except (CancelledError, OSError):
        raise
    except KilledWorker:
        return Failure("every worker that tried it died")
    except Exception as error:
        return Failure(f"a worker could not run it: {type(error).__name__}: {error}")
