"""A bounded log whose entries are numbered, so that a reader can tell what it missed."""

from collections import deque
from collections.abc import Callable
from itertools import islice
from typing import Generic, TypeVar

Entry = TypeVar("Entry")


class Log(Generic[Entry]):
    def __init__(self, size: int) -> None:
        self.next_number = 0
        self._entries: deque[Entry] = deque(maxlen=size)
        self._followers: list[Callable[[Entry], None]] = []

    def append(self, entry: Entry) -> None:
        self._entries.append(entry)
        self.next_number += 1
        for follower in self._followers:
            follower(entry)

    def follow(self, follower: Callable[[Entry], None]) -> None:
        """It is given the entries that are held, and then each new one."""
        for entry in self._entries:
            follower(entry)
        self._followers.append(follower)

    def read(self, first: int | None, most: int) -> list[Entry]:
        """From that number on, or from the oldest that is still held."""
        if first is None or first >= self.next_number:
            return []
        start = max(0, first - (self.next_number - len(self._entries)))
        return list(islice(self._entries, start, start + most))
