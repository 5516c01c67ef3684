"""`flare-onboard serve`: whatever can be wrong with the options is found before the slow warm-up."""

import json
import os
import sys
from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from onboard.dictionary import CHANNELS
from onboard.links.keys import Keys
from onboard.links.service import Service
from onboard.runtime.process import serve
from onboard.runtime.starting import telling_of_the_start
from onboard.runtime.startup import compiling, warm_payload
from onboard.state.folder import StateFolder, default_folder
from onboard.telemetry.sensors import read_sensors

_AFRESH = "_FLARE_STARTED_AFRESH"
_SWOLLEN_SHARE = 0.8  # of the limit on `memory_mib`


def serve_payload(
    url: str,
    serial_url: str | None,
    state: Path | None,
    keys: Path | None,
    parent_pid: int | None,
    housekeeping_urls: Sequence[str] = (),
    telecommand_url: str | None = None,
) -> None:
    with ExitStack() as held:

        def prepare() -> Service:
            serial = packets = None
            if serial_url is not None:
                from onboard.links.serial.server import SerialServer

                serial = held.enter_context(closing(SerialServer(serial_url)))
            if serial or housekeeping_urls or telecommand_url is not None:
                from onboard.runtime.packet_links import PacketLinks

                packets = PacketLinks(held, housekeeping_urls, telecommand_url, serial)
            folder = held.enter_context(closing(StateFolder(state or default_folder(url))))
            with telling_of_the_start(serial.line if serial else None):
                _warm_up(folder)
            from onboard.runtime.commanded import CommandedPayload

            payload = CommandedPayload(folder, serial)
            if packets:
                packets.attach(payload)
            return payload

        serve(url, prepare, parent_pid, Keys(keys) if keys else None)


def _warm_up(folder: StateFolder) -> None:
    """The compiler keeps enough memory to raise an alarm. The same process then begins again, from the cache.

    Opening the state folder has mended it, so the second start is told what the first found wrong there.
    """
    earlier_faults, compiled_before = os.environ.pop(_AFRESH, None), compiling.is_set()
    warm_payload()
    if earlier_faults is not None:  # only once, since a cache that cannot be written would cause a loop
        folder.faults = list(dict.fromkeys(json.loads(earlier_faults) + folder.faults))
    elif compiling.is_set() and not compiled_before and _is_swollen():
        environment = os.environ | {_AFRESH: json.dumps(folder.faults)}
        with suppress(OSError):  # it can fly as it is
            os.execve(sys.executable, [sys.executable, *sys.orig_argv[1:]], environment)


def _is_swollen() -> bool:
    resident_mib, limit_mib = read_sensors().get("memory_mib"), CHANNELS["memory_mib"].high or 0
    return isinstance(resident_mib, float) and resident_mib > _SWOLLEN_SHARE * limit_mib
