"""The payload as commands, uplinks and the test source see it."""

from typing import Protocol

from onboard.protocol.control import Configure


class Configurable(Protocol):
    in_effect: Configure

    def amend(self, change: Configure) -> None:
        """Put the parts given in effect, or raise an InputError and change nothing."""

    def drop_table(self, kind: str) -> None:
        """Be without the "beams" or the "cache" table, as before the first one came."""
