"""What the engine needs of a satellite or the gateway, wherever it runs."""

from typing import Protocol

from onboard.protocol.planning import Message


class Node(Protocol):
    lost: str  # the cause, or "" while it answers
    late: list[Message]  # answers that came after their deadlines
    unanswered: int  # the asks since it was last heard

    @property
    def name(self) -> str: ...

    @property
    def url(self) -> str:
        """Where it serves. Empty for one in this process."""

    def call(self, request: Message) -> Message | None:
        """Wait for the answer. None if the node is lost."""

    def ask(self, request: Message, deadline_s: float) -> Message | None:
        """Wait no later than this moment of `time.monotonic`. None if the node is late or lost."""

    def look_up(self) -> bool:
        """Notice a death or a hang, without waiting. Returns whether a lost node has answered again."""
