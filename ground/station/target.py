"""The payload that a series of tests shares: a board, a link, or else a process of its own."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

from ground.run_links import link_of
from ground.station.found_state import FoundState
from ground.station.local import local_payload
from ground.station.station import Station
from onboard.core.errors import FlareError

Connect = Callable[..., Station]

CHECKPOINT = "pytest"


class Target:
    """Calling it connects a Station, with these options."""

    def __init__(self, board: str | None = None, link: str | None = None, keys: str | None = None) -> None:
        self._board, self._keys, self._local = board, keys if link else None, not (board or link)
        self._process = ExitStack()
        self._link = self._process.enter_context(local_payload()) if self._local else link or ""
        self._owed: tuple[FoundState, Connect] | None = None  # what is yet to be put back, and where

    def __call__(self, **options: Any) -> Station:
        return self._connector()(**options)

    def close(self) -> None:
        self._process.close()

    @contextmanager
    def borrowed(self, **options: Any) -> Iterator[Station]:
        """A Station whose changes are undone afterwards. If the link is down by then, before the next one."""
        self._put_back()
        connect = self._connector()
        try:
            with connect(**options) as station:
                self._owed = FoundState(station, CHECKPOINT), connect
                station.events()  # the borrower sees only its own
                yield station
        finally:
            self._put_back()

    def _connector(self) -> Connect:
        """It keeps to one payload, even if a run's serving satellite changes."""
        if self._board:
            return partial(Station.for_board, self._board)
        url, board_keys = link_of(self._link)
        return partial(Station, url, keys=self._keys or board_keys)

    def _put_back(self) -> None:
        if self._owed is None:
            return
        found, connect = self._owed
        try:
            with warnings.catch_warnings():  # the borrower's station has given that one
                warnings.filterwarnings("ignore", "the dictionary on")
                station = connect()  # the borrower may have closed its own
            with station:
                found.put_back(station, zero_counters=self._local)
        except FlareError:
            if not self._local:
                raise
            self._process.close()
            self._process.enter_context(local_payload(self._link))
        self._owed = None
