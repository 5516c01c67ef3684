"""Waiting for a payload that is still starting, for as long as it gets on."""

import time
from collections.abc import Callable
from typing import TypeVar

from onboard.core.console import note
from onboard.links.client import LinkTimeout, StillStarting
from onboard.runtime.startup import COMPILING

Answer = TypeVar("Answer")

STALLED_S = 60.0
LONGEST_S = 3600.0  # a start that spins uses the processor too

_PAUSE_S = 0.1
_QUIET_S = 3.0  # an ordinary start is not worth a line


class StartTimeout(LinkTimeout):
    """The payload answers, but only to say that it is still starting."""


def once_started(ask: Callable[[], Answer], url: str, limit_s: float | None = None) -> Answer:
    """Repeat a patient request until the payload is ready.

    With a `limit_s` it waits no longer than that, and leaves it to the error to say why.
    """
    began_s = moved_s = time.monotonic()
    work_s, told, longest_s = None, "", limit_s or LONGEST_S
    while True:
        try:
            return ask()
        except StillStarting as notice:
            doing, now_s = notice.doing, time.monotonic()
            if notice.work_s != work_s:
                work_s, moved_s = notice.work_s, now_s
        if now_s - moved_s > STALLED_S:
            raise StartTimeout(
                f"the payload on {url} is starting, but has made no progress for {STALLED_S:g} s: "
                "see its log, and restart it"
            )
        if now_s - began_s > longest_s:
            raise StartTimeout(f"the payload on {url} is still starting after {longest_s:g} s: it is {doing}")
        worth_a_line = limit_s is None and (doing == COMPILING or now_s - began_s > _QUIET_S)
        if worth_a_line and told not in (doing, COMPILING):
            told = doing
            note(f"Waiting for the payload on {url}: it is {doing}.")
        time.sleep(_PAUSE_S)
