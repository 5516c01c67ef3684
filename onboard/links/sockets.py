"""ZeroMQ sockets, all with the same bounds, and never open to the network without CURVE."""

import errno
import ipaddress
import re
from functools import cache
from typing import TYPE_CHECKING

import zmq

from onboard.core.errors import InputError
from onboard.links.keys import KeyRing
from onboard.protocol.wire import MAX_MESSAGE_BYTES

if TYPE_CHECKING:
    from zmq.auth.thread import ThreadAuthenticator

ANY_LOOPBACK_PORT = "tcp://127.0.0.1:*"

_QUEUED_MESSAGES = 64
_PING_MS, _DEAD_MS, _CONNECT_MS = 1000, 5000, 3000
_TCP_URL = re.compile(
    r"tcp://(?:(?P<peer>[^@]+)@)?(?P<host>\[[\w:.%]+\]|[\w.*-]+):(?P<port>\*|[0-9]{1,5})", re.ASCII
)


class NoSuchAddressError(InputError):
    """This machine has no such address or interface, or not yet."""


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return False


def checked_url(url: str, secured: bool = False) -> tuple[str, str | None]:
    """The address as ZeroMQ wants it, and the name of the server's key if the URL has one."""
    parts = _TCP_URL.fullmatch(url)
    if parts is None or (parts["port"] != "*" and int(parts["port"]) > 65535):
        raise InputError(f"{url!r} is not a link's URL: write it like tcp://127.0.0.1:5550")
    if not secured and not is_loopback(parts["host"]):
        raise InputError(
            f"{url} is not on loopback, so it needs keys: make them with `flare ground keys`, and give --keys"
        )
    if not secured and parts["peer"]:
        raise InputError(f"{url} names the server's key, but no keys were given: give --keys")
    host = "127.0.0.1" if parts["host"] == "localhost" else parts["host"]
    return f"tcp://{host}:{parts['port']}", parts["peer"]


def host_of(url: str) -> str:
    return checked_url(url, secured=True)[0].removeprefix("tcp://").rpartition(":")[0]


def listen(url: str, keys: KeyRing | None = None) -> zmq.Socket:
    """With keys, only the peers that they allow can connect."""
    address, _ = checked_url(url, keys is not None)
    socket = _bounded(zmq.ROUTER, address)
    if keys:
        # CURVE alone admits any client, so the allow-list is in force before the port opens.
        domain = f"flare-{keys.public}"
        _authenticator().configure_curve_callback(domain, _AllowList(keys))
        socket.zap_domain = domain.encode()
        socket.curve_secretkey, socket.curve_server = keys.secret.encode(), True
    try:
        socket.bind(address)
    except zmq.ZMQError as error:
        raise _failure(socket, f"listen on {url}", error) from None
    return socket


def connect(url: str, keys: KeyRing | None = None, pinging: bool = False) -> zmq.Socket:
    """The host must be an address: `names.Destination` finds that of a name.

    `pinging` also finds a tunnel that has died, but takes a frozen peer for dead and connects again.
    """
    address, peer = checked_url(url, keys is not None)
    server_key = keys.of_server(peer) if keys else ""
    socket = _bounded(zmq.DEALER, address)
    socket.connect_timeout = _CONNECT_MS
    if pinging:
        socket.heartbeat_ivl, socket.heartbeat_timeout = _PING_MS, _DEAD_MS
    if keys:
        socket.curve_serverkey = server_key.encode()
        socket.curve_publickey, socket.curve_secretkey = keys.public.encode(), keys.secret.encode()
    try:
        socket.connect(address)
    except zmq.ZMQError as error:
        raise _failure(socket, f"connect to {url}", error) from None
    return socket


class _AllowList:
    def __init__(self, keys: KeyRing) -> None:
        self._keys = keys

    def callback(self, _domain: str, key: bytes) -> bool:
        return key.decode() in self._keys.allowed().values()


@cache
def _authenticator() -> "ThreadAuthenticator":
    from zmq.auth.thread import ThreadAuthenticator

    authenticator = ThreadAuthenticator(zmq.Context.instance())
    authenticator.start()
    return authenticator


def _bounded(kind: int, address: str) -> zmq.Socket:
    socket: zmq.Socket = zmq.Context.instance().socket(kind)
    socket.linger = 0  # whatever matters is acknowledged, and an unsent message would hang the exit
    socket.sndhwm = socket.rcvhwm = _QUEUED_MESSAGES
    socket.maxmsgsize = 2 * MAX_MESSAGE_BYTES  # past this, ZeroMQ drops the peer without reading on
    socket.ipv6 = "[" in address
    if not is_loopback(host_of(address)):
        # Without these, a link that was cut waits out TCP's backoff, which can be as long as the cut. The
        # peer's kernel answers TCP's own heartbeats, so a process that is frozen or busy is not dropped.
        socket.tcp_keepalive, socket.tcp_maxrt = 1, _DEAD_MS
        socket.tcp_keepalive_idle = socket.tcp_keepalive_intvl = _PING_MS // 1000
    return socket


def _failure(socket: zmq.Socket, action: str, error: zmq.ZMQError) -> InputError:
    socket.close()
    if error.errno in (errno.EADDRNOTAVAIL, errno.ENODEV):
        return NoSuchAddressError(f"cannot {action}: this machine has no such address or interface")
    return InputError(f"cannot {action}: {zmq.strerror(error.errno or 0)}")
