"""A rig that a test flies slot by slot: `rig` in this process, and `process_rig` against real processes."""

import functools
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from ground.beams import design_beams
from ground.cache import place_cache
from ground.gateway.messages import GATEWAY_LINK, Heartbeat
from hil.engine.flight import Flight
from hil.engine.pool import pool_size
from hil.nodes.in_process import InProcessTestbed
from hil.nodes.linked import LinkedNode
from hil.recording.entries import OfSatellite, SlotScore
from models.contacts import plan_contacts
from models.satellite_keys import satellite_key
from models.scenario import load_scenario
from models.world import build_world, payload_settings
from onboard.core.errors import FlareError
from onboard.links.client import Client
from onboard.links.sockets import ANY_LOOPBACK_PORT
from onboard.prediction import default_model
from onboard.protocol.control import Configure, GetStatus, Status
from onboard.protocol.handover import ROLES, PredictorInUse, UseModel
from onboard.protocol.wire import PAYLOAD_LINK

# The offer is in slot 6, the joint period is slots 12 to 29, and the last slot is 35.
SMALL = ["slots=36", "focus=true", "timing=paper", "delayed=true", "terminals.count=14", "beams.count=3"]
SMALL += ["min_file_bits=2e6", "max_file_bits=3e7", "cache.fraction=1"]
PHYSICAL = [*SMALL, "world=ka-band"]
SMALL += ["design=adaptive", "max_radius_km=600"]


class Served:
    def __init__(self, pid, url):
        self.process, self.url = psutil.Process(pid), url

    def check_alive(self):
        if not self.process.is_running():
            raise FlareError("it was killed")

    def kill(self):
        with suppress(psutil.NoSuchProcess):
            self.process.kill()
            self.process.wait(30)


@pytest.fixture(scope="session")
def nursery(tmp_path_factory):
    state = {"XDG_STATE_HOME": str(tmp_path_factory.mktemp("state")), "OMP_NUM_THREADS": "1"}
    command = [sys.executable, str(Path(__file__).with_name("nursery.py"))]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=os.environ | state
    ) as parent:
        yield parent


@pytest.fixture(scope="session")
def spares():
    """Satellites that outlived their tests fly again, as a board's does. They die with the nursery."""
    return []


@pytest.fixture
def serve(nursery, spares):
    started = []

    def start(kind="satellite", url=ANY_LOOPBACK_PORT):
        if kind in ROLES and spares:
            served = spares.pop()
        else:
            print(kind, url, file=nursery.stdin, flush=True)
            served = Served(int(nursery.stdout.readline()), nursery.stdout.readline().split()[-1])
        started.append((kind, served))
        return served

    yield start
    for kind, each in started:
        if kind in ROLES and each.process.is_running() and each.process.status() != psutil.STATUS_STOPPED:
            spares.append(each)
        else:
            each.kill()


@functools.cache
def _planned(settings):
    contact_plan = plan_contacts(build_world(load_scenario(None, settings)))
    world, scenario = contact_plan.world, contact_plan.world.scenario
    beams, cache = design_beams(scenario, world.terminals), place_cache(scenario, world.library)
    return contact_plan, Configure(
        settings=payload_settings(scenario), beams=beams, cache=cache, beams_off=[], safe_mode=False
    )


class Rig:
    """`nodes` are the payloads, by the key of the satellite with the same number, and the gateway.

    `before_message(key, message)` is called ahead of each one that the rig sends.
    """

    def __init__(self, testbed, contact_plan, design):
        self.contact_plan, self.design, self.slot = contact_plan, design, 0
        self.before_message = lambda key, message: None
        satellites = {satellite_key(n): testbed.payload(n) for n in range(pool_size(contact_plan))}
        self.nodes = satellites | {"gateway": testbed.gateway()}
        model = UseModel(model=default_model())
        for node in satellites.values():
            assert isinstance(node.call(design), Status)
            assert isinstance(node.call(model), PredictorInUse)
        for key, node in self.nodes.items():
            node.call = functools.partial(self._watched, key, node.call)
        self.flight = Flight(contact_plan, testbed, design, model)

    def fly(self, until=None):
        while self.slot < (until or self.contact_plan.slots):
            self.flight.fly(self.slot)
            self.slot += 1
        return self

    def kill(self, key):
        self.nodes[key].lost = "it was killed"

    def entries(self, kind, key="departing"):
        """The run's own, and that satellite's."""
        own = (e for e in self.flight.log if not isinstance(e, OfSatellite) or satellite_key(e[0]) == key)
        return [entry for e in own if isinstance(entry := getattr(e, "entry", e), kind)]

    def column(self, name):
        return [getattr(score, name) for score in self.entries(SlotScore)]

    def _watched(self, key, call, message):
        self.before_message(key, message)
        return call(message)


class ProcessRig(Rig):
    def __init__(self, serve, contact_plan, design):
        self.processes = {key: serve(key) for key in (*ROLES, "gateway")}
        nodes = {key: self._connect(key) for key in self.processes}
        testbed = SimpleNamespace(
            plugin=None,
            payload=lambda place: nodes[satellite_key(place)],
            gateway=lambda: nodes["gateway"],
            board_of=lambda _: "",
            can_restart=lambda _: False,
            cast=lambda *_: None,
        )
        super().__init__(testbed, contact_plan, design)

    def kill(self, key):
        self.processes[key].kill()

    def _connect(self, key):
        codec, heartbeat = (GATEWAY_LINK, Heartbeat()) if key == "gateway" else (PAYLOAD_LINK, GetStatus())
        served = self.processes[key]
        connect = functools.partial(Client, served.url, key, codec, min_retry_s=0.005)
        return LinkedNode(connect, heartbeat, 60.0, served)


def _in_process(usual, *settings, change=lambda contact_plan: contact_plan):
    contact_plan, design = _planned((*usual, *settings))
    return Rig(InProcessTestbed(), change(contact_plan), design)


@pytest.fixture
def rig():
    return functools.partial(_in_process, SMALL)


@pytest.fixture
def physical_rig():
    return functools.partial(_in_process, PHYSICAL)


@pytest.fixture
def process_rig(serve):
    made = []

    def make(*settings):
        made.append(ProcessRig(serve, *_planned((*SMALL, *settings))))
        return made[-1]

    yield make
    for each in made:
        for node in each.nodes.values():
            node.client.close()
