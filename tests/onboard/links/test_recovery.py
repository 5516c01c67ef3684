"""Names that are slow, unknown or have moved, and connections that die without a word."""

import select
import socket
import threading
import time
from contextlib import closing, suppress

import pytest
import zmq

from onboard.handover.isl import Dialler, Listener
from onboard.links import names, sockets
from onboard.links.client import Client, LinkTimeout
from onboard.links.keys import SharedKey, make_keyring
from onboard.links.server import Server
from onboard.protocol.control import GetStatus
from tests.onboard.links.test_link import Echo


@pytest.fixture
def keys(tmp_path):
    return make_keyring(tmp_path, ["ground", "payload"])


@pytest.fixture
def hosts(monkeypatch):
    """The resolver's table. A look-up waits while its entry is an event that is not set."""
    table = {}

    def look_up(host, *_):
        if isinstance(entry := table.get(host), threading.Event):
            entry.wait()
        if not isinstance(address := table.get(host), str):
            raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")
        return [(0, 0, 0, "", (address, 0))]

    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    monkeypatch.setattr(names, "_FRESH_S", 0.01)
    names._shared_name.cache_clear()
    return table


@pytest.fixture
def echo():
    stop, running = threading.Event(), []

    def loop(server):
        with closing(server):
            while not stop.is_set():
                server.answer_waiting(Echo(), 0.02)

    def start(url, keys=None):
        server = Server(url, keys)
        running.append(threading.Thread(target=loop, args=(server,)))
        running[-1].start()
        return int(server.url.rpartition(":")[2])

    yield start
    stop.set()
    for thread in running:
        thread.join()


def test_a_slow_name_holds_up_no_other_link_and_loses_no_request(hosts, echo, keys):
    port = echo("tcp://127.0.0.1:*", keys[1])
    hosts.update({"slow.invalid": (answer := threading.Event()), "quick.invalid": "127.0.0.1"})
    slow, quick = (Client(f"tcp://payload@{host}:{port}", "it", keys=keys[0]) for host in list(hosts))
    with closing(slow), closing(quick):
        with pytest.raises(LinkTimeout, match=r"the name slow\.invalid is still being looked up"):
            slow.call(GetStatus(), GetStatus, 0.01)
        sequence = slow.send(GetStatus())
        assert quick.call(GetStatus(), GetStatus, 60) == GetStatus()
        hosts["slow.invalid"] = "127.0.0.1"
        answer.set()
        assert slow.receive(time.monotonic() + 60) == (sequence, GetStatus())


def test_a_name_is_followed_when_it_appears_and_when_it_moves(hosts, echo, keys, wait_until):
    port = echo("tcp://127.0.0.2:*", keys[1])
    with closing(Client(f"tcp://board.invalid:{port}", "it", keys=keys[0])) as client:
        wait_until(lambda: "the name board.invalid is not known" in str(client.silence(1)))
        hosts["board.invalid"] = "127.0.0.3"
        wait_until(lambda: not client.receive(0.0) and "name" not in str(client.silence(1)))
        with pytest.raises(LinkTimeout):
            client.call(GetStatus(), GetStatus, 0.05)
        hosts["board.invalid"] = "127.0.0.2"
        assert client.call(GetStatus(), GetStatus, 60) == GetStatus()


def test_the_isl_never_waits_for_its_partners_name(hosts, wait_until):
    key = SharedKey(zmq.curve_keypair()[1].decode())
    hosts["partner.invalid"] = answer = threading.Event()
    listener = Listener("127.0.0.1", key)
    with closing(listener), closing(Dialler(f"tcp://partner.invalid:{listener.port}", key)) as dialler:
        assert (dialler.receive(600), dialler.broken) == (None, False)
        hosts["partner.invalid"] = "127.0.0.1"
        answer.set()
        wait_until(lambda: [listener.receive(), dialler.receive()] and dialler.heard_s)


class Tunnel:
    """Carries TCP to a port. A connection that is `forgotten` stays open, and carries nothing."""

    def __init__(self, port):
        self._door, self._port = socket.create_server(("127.0.0.1", 0)), port
        self.url = f"tcp://127.0.0.1:{self._door.getsockname()[1]}"
        self.ends, self.forgotten, self._open = {}, set(), True
        self._thread = threading.Thread(target=self._run)
        self._thread.start()

    def close(self):
        self._open = False
        self._thread.join()
        for each in (self._door, *self.ends):
            each.close()

    def _run(self):
        while self._open:
            for end in select.select([self._door, *self.ends.keys() - self.forgotten], [], [], 0.02)[0]:
                if end is self._door:
                    near, far = end.accept()[0], socket.create_connection(("127.0.0.1", self._port))
                    self.ends |= {near: far, far: near}
                elif end not in self.forgotten:
                    with suppress(OSError):
                        if data := end.recv(65536):
                            self.ends[end].sendall(data)
                            continue
                    self.forgotten.add(end)


def test_a_station_connects_again_through_a_tunnel_that_has_forgotten_it(echo, monkeypatch):
    monkeypatch.setattr(sockets, "_PING_MS", 50)
    monkeypatch.setattr(sockets, "_DEAD_MS", 200)
    with closing(Tunnel(echo("tcp://127.0.0.1:*"))) as tunnel:
        with closing(Client(tunnel.url, "it", pinging=True)) as client:
            client.call(GetStatus(), GetStatus, 60)
            tunnel.forgotten |= set(tunnel.ends)
            assert client.call(GetStatus(), GetStatus, 60) == GetStatus()
        assert len(tunnel.ends) >= 4


def test_a_link_off_this_machine_has_the_kernels_heartbeats_and_no_others():
    with closing(sockets._bounded(zmq.DEALER, "tcp://192.0.2.1:5550")) as unconnected:
        assert (unconnected.tcp_keepalive, unconnected.tcp_maxrt, unconnected.heartbeat_ivl) == (1, 5000, 0)
