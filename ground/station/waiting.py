"""Waiting for a payload that is still starting, for as long as it gets on."""

import time

from onboard.core.console import note
from onboard.links.client import LinkTimeout, StillStarting
from onboard.runtime.startup import COMPILING

STALLED_S = 60.0
LONGEST_S = 3600.0  # a start that spins uses the processor too

_PAUSE_S = 0.1
_QUIET_S = 3.0  # an ordinary start is not worth a line


class StartTimeout(LinkTimeout):
    """The payload answers, but only to say that it is still starting."""


class StartWait:
    def __init__(self, url: str) -> None:
        self._url = url
        self._began_s: float | None = None
        self._moved_s = 0.0
        self._work_s: float | None = None
        self._told = ""

    def pause(self, notice: StillStarting, limit_s: float | None = None) -> None:
        """Returns when it is time to ask again. Raises if the start has stalled, or outlasts `limit_s`."""
        now_s = time.monotonic()
        self._began_s = now_s if self._began_s is None else self._began_s
        waited_s, limit_s = now_s - self._began_s, limit_s or LONGEST_S
        if notice.work_s != self._work_s:
            self._work_s, self._moved_s = notice.work_s, now_s
        if now_s - self._moved_s > STALLED_S:
            raise StartTimeout(
                f"the payload on {self._url} is starting, but has made no progress for {STALLED_S:g} s: "
                "see its log, and restart it"
            )
        if waited_s > limit_s:
            raise StartTimeout(
                f"the payload on {self._url} is still starting after {limit_s:g} s: it is {notice.doing}"
            )
        if self._told not in (notice.doing, COMPILING) and (notice.doing == COMPILING or waited_s > _QUIET_S):
            self._told = notice.doing
            note(f"Waiting for the payload on {self._url}: it is {notice.doing}.")
        time.sleep(_PAUSE_S)
