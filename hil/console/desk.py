"""Sends the page's commands and uploads to one payload, and keeps what became of each."""

import tempfile
from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from ground.station import LinkTimeout, Station, Ticket
from hil.console.history import Sent
from onboard.core.errors import FlareError, InputError

_KEPT, _MOST_UNDER_WAY = 200, 8


def hazard_of(name: str, arguments: Mapping[str, Any]) -> str:
    """How this command stops service, if it does. The arguments have passed the dictionary's check."""
    match name, arguments.get("on"):
        case "safe_mode", True | None:
            return "The satellite will stop transmitting, and abort any handover."
        case "set_beam", False:
            return f"The terminals of beam {arguments['beam']} will get no service."
        case "start_handover", _:
            return "This satellite will stop serving, and pass its terminals to the other."
        case "abort_handover", _:
            return "The terminals will stay with the departing satellite, and lose service when it sets."
        case "restore_checkpoint", _:
            return "Every setting will go back, which may switch beams off or enter safe mode."
    return ""


class CommandDesk:
    """Commands go in the order given. Uploads have a thread of their own, so that none holds up safe mode."""

    def __init__(self, station: Callable[[], Station], now_s: Callable[[], float]) -> None:
        self.sent: deque[Sent] = deque(maxlen=_KEPT)
        self._station, self._now_s = station, now_s
        self._commands, self._uploads = ThreadPoolExecutor(1), ThreadPoolExecutor(1)
        self._waiting: list[tuple[Sent, Ticket]] = []

    def command(
        self, name: str, arguments: Mapping[str, Any], at_slot: int | None, after_s: float | None
    ) -> None:
        tag = "" if at_slot is None else f", at slot {at_slot}"
        tag += "" if after_s is None else f", after {after_s:g} s"
        typed = (
            f"{key}={str(value).lower() if isinstance(value, bool) else value}"
            for key, value in arguments.items()
        )
        entry = self._enter(" ".join([name, *typed]) + tag)

        def send(station: Station) -> None:
            ticket = station.command(name, at_slot=at_slot, after_s=after_s, wait=False, **arguments)
            entry.outcome = "accepted"
            self._waiting.append((entry, ticket))

        self._commands.submit(self._attempt, entry, send)

    def upload(self, name: str, data: bytes) -> None:
        if (
            Path(name).name != name
            or name in ("", "..")
            or not name.isprintable()
            or len(name.encode()) > 255
        ):
            raise InputError(f"{name!r:.80} cannot be a file's name")
        entry = self._enter(f"upload {name}")

        def progress(held: int, size: int) -> None:
            entry.detail = f"{held:,} of {size:,} bytes"

        def send(station: Station) -> None:
            with tempfile.TemporaryDirectory() as folder:
                try:
                    (path := Path(folder, name)).write_bytes(data)
                    kind = station.upload(path, progress=progress)
                except InputError as error:
                    raise InputError(str(error).replace(f"{folder}/", "")) from None
            entry.outcome, entry.detail = "completed", f"staged as the {kind} file"

        self._uploads.submit(self._attempt, entry, send)

    def follow_up(self) -> None:
        """Ask after the commands that were accepted. While the link is down they stay so."""
        for entry, ticket in list(self._waiting):
            try:
                if not ticket.poll():
                    continue
                entry.outcome = "completed"
                entry.detail = "" if ticket.slot is None else f"from slot {ticket.slot:,}"
            except LinkTimeout:
                return
            except FlareError as error:
                _fail(entry, error)
            self._waiting.remove((entry, ticket))

    def close(self, reason: str) -> None:
        for pool in (self._commands, self._uploads):
            pool.shutdown(wait=False, cancel_futures=True)
        for entry in list(self.sent):
            if entry.outcome in ("sending", "accepted"):
                entry.outcome, entry.detail = "unknown", reason

    def _enter(self, text: str) -> Sent:
        if sum(each.outcome == "sending" for each in list(self.sent)) >= _MOST_UNDER_WAY:
            raise InputError(f"{_MOST_UNDER_WAY} commands and uploads are on their way already")
        self.sent.append(entry := Sent(self._now_s(), text))
        return entry

    def _attempt(self, entry: Sent, send: Callable[[Station], None]) -> None:
        try:
            send(self._station())
        except (FlareError, OSError) as error:
            _fail(entry, error)


def _fail(entry: Sent, error: Exception) -> None:
    entry.detail = str(error)
    if isinstance(error, LinkTimeout):
        entry.outcome = "unknown"
    else:
        entry.outcome = "refused" if isinstance(error, InputError) else "failed"
