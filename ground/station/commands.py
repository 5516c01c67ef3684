"""Seeing one command through, whatever is lost on the way and even if the payload restarts."""

import math
import secrets
import time
import warnings
from collections.abc import Mapping
from typing import Any

from ground.station.session import Session
from onboard import dictionary
from onboard.core.errors import FlareError, InputError
from onboard.dictionary.entries import unknown
from onboard.links.client import LinkTimeout
from onboard.protocol.operations import Command, Inquiry, Receipt

_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.0003, 0.02
_SAVE_S = 5.0


class CommandRefused(InputError):
    """The command changed nothing. The message gives the reason."""


class Ticket:
    """A command that the payload has accepted. Once completed, `slot` is the first that it affected."""

    def __init__(
        self,
        session: Session,
        name: str,
        arguments: Mapping[str, Any],
        at_slot: int | None,
        due_s: float | None,
        awaited: bool = False,
    ) -> None:
        self.name = name
        self.completed = False
        self.slot: int | None = None
        self._session, self._at_slot, self._due_s = session, at_slot, due_s
        self._id = secrets.token_hex(8)
        self._accepted = False
        self._follow_up = awaited and at_slot is None and due_s is None
        try:
            self._arguments = _checked(session, name, arguments)
        except InputError as error:
            raise CommandRefused(str(error)) from None
        entry = dictionary.COMMANDS.get(name)
        self._outward = entry is None or entry.outward
        if self._outward or due_s is not None:
            session.greet()  # so that a restart found later is one that came after this, and for its clock
        self._warned = ""
        self._take(self._send())
        self._see_saved()

    def wait(self, timeout_s: float = math.inf) -> "Ticket":
        """Returns once it has completed, or raises with the reason."""
        deadline_s, pause_s = time.monotonic() + timeout_s, 0.0
        while not self.completed:
            time.sleep(pause_s)
            if not self.poll() and time.monotonic() >= deadline_s:
                raise FlareError(
                    f"{self.name}, accepted on {self._session.url}, still waits after {timeout_s:g} s"
                )
            pause_s = min(max(2 * pause_s, _FIRST_PAUSE_S), _LONGEST_PAUSE_S)
        return self

    def poll(self) -> bool:
        """Ask once whether it has completed. Raises as `wait` does."""
        if not self.completed:
            self._take(self._ask(Inquiry(id=self._id, boot=self._boot)))
        return self.completed

    def _see_saved(self) -> None:
        """A tagged command is accepted at once, and is on the payload's disk a moment later."""
        deadline_s, pause_s = time.monotonic() + min(self._session.timeout_s, _SAVE_S), _FIRST_PAUSE_S
        while self._saving:
            if time.monotonic() >= deadline_s:
                self._warn("it waits, but the payload's disk has not yet taken it")
                return
            time.sleep(pause_s)
            self.poll()
            pause_s = min(2 * pause_s, _LONGEST_PAUSE_S)

    def _send(self) -> Receipt:
        self._boot = self._session.boot
        uptime_s = None if self._due_s is None else self._session.uptime_at(self._due_s)
        return self._ask(
            Command(
                id=self._id,
                boot=self._boot,
                name=self.name,
                arguments=self._arguments,
                at_slot=self._at_slot,
                at_uptime_s=uptime_s,
                follow_up=self._follow_up,
            )
        )

    def _ask(self, request: Command | Inquiry) -> Receipt:
        try:
            return self._session.ask(request, Receipt)
        except LinkTimeout as error:
            fate = "was accepted, and may have run" if self._accepted else "may or may not have run"
            raise LinkTimeout(f"{error}; {self.name} {fate}") from None

    def _take(self, receipt: Receipt) -> None:
        while receipt.state == "restarted":
            # Its id is not in the saved state, so neither is its effect: sending it again runs it once.
            self._session.greet()
            if self._outward:
                raise FlareError(
                    f"the payload restarted, and {self.name} may or may not have run before that"
                )
            receipt = self._send()
        if receipt.needs_date:
            self._session.greet()
        if receipt.state == "refused":
            raise CommandRefused(f"{self.name} was refused: {receipt.reason}")
        if receipt.state == "failed":
            raise FlareError(f"{self.name} failed: {receipt.reason}")
        self._accepted, self.completed, self.slot = True, receipt.state == "completed", receipt.slot
        self._saving = receipt.saving
        self._warn(receipt.reason)

    def _warn(self, text: str) -> None:
        if text and text != self._warned:
            self._warned = text
            warnings.warn(f"{self.name}: {text}", stacklevel=5)


def _checked(session: Session, name: str, arguments: Mapping[str, Any]) -> dict[str, Any]:
    key = f"command {name}"
    if key not in session.entries:
        if name in dictionary.COMMANDS:
            raise InputError(f"the payload on {session.url} has no command {name}: deploy a newer release")
        raise unknown("command", name, dictionary.COMMANDS)
    if session.entries[key] != dictionary.ENTRIES.get(key):
        return dict(arguments)  # only the payload knows what it takes
    return dictionary.COMMANDS[name].check(arguments)
