"""Hosts' names, looked up on threads of their own.

ZeroMQ would use its one I/O thread, where the name of a board that is off silences every link for seconds.
"""

import ipaddress
import math
import os
import socket
import sys
import threading
import time
from contextlib import suppress
from functools import cache

from onboard.links.sockets import host_of

_FRESH_S = 1.0


class Name:
    """`address` is the last that was found. Links share it, so a new one need not wait."""

    def __init__(self, host: str) -> None:
        self.address: str | None = None
        self.trouble = f"the name {host} is still being looked up"
        self.found = threading.Event()
        self._host = host
        self._stale_s = -math.inf

    def refresh(self) -> None:
        """Begin a look-up, unless one is under way or has just ended. It never waits."""
        if time.monotonic() >= self._stale_s:
            self._stale_s = math.inf
            threading.Thread(target=self._look_up, daemon=True).start()

    def _look_up(self) -> None:
        if sys.platform == "linux":
            with suppress(OSError):  # it has inherited the slots' real-time priority
                os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
        try:
            answers = socket.getaddrinfo(self._host, None, socket.AF_INET, socket.SOCK_STREAM)
        except (OSError, UnicodeError) as error:
            self.trouble = f"the name {self._host} is not known ({getattr(error, 'strerror', None) or error})"
        else:
            addresses = [str(each[4][0]) for each in answers]
            self.address, self.trouble = self.address if self.address in addresses else addresses[0], ""
            self.found.set()
        self._stale_s = time.monotonic() + _FRESH_S


class Destination:
    """A link's URL, whose host may be a name."""

    def __init__(self, url: str) -> None:
        self._url, self._host = url, host_of(url)
        self._name = None if _is_address(self._host) else _shared_name(self._host)

    @property
    def trouble(self) -> str:
        return self._name.trouble if self._name else ""

    def by_address(self, wait_s: float = 0.0) -> str | None:
        """The URL with the address last found, or None. It asks again, since an address can change."""
        if self._name is None:
            return self._url
        until_s = time.monotonic() + wait_s
        self._name.refresh()
        while not self._name.found.wait(min(max(until_s - time.monotonic(), 0.0), _FRESH_S)):
            if time.monotonic() >= until_s:
                return None
            self._name.refresh()
        before, _, port = self._url.rpartition(f"{self._host}:")
        return f"{before}{self._name.address}:{port}"


_shared_name = cache(Name)


def _is_address(host: str) -> bool:
    with suppress(ValueError):
        return bool(ipaddress.IPv4Address(host))
    return host.startswith("[") or host == "*"
