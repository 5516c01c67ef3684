import subprocess
import sys
import time
from contextlib import closing

import numpy as np
import pytest
from msgspec.structs import replace

from onboard.bench.synthetic import SyntheticSlots
from onboard.core.errors import InputError
from onboard.links.client import Client
from onboard.links.sockets import ANY_LOOPBACK_PORT, connect
from onboard.protocol.control import Configure, GetStatus, Status
from onboard.protocol.planning import BeamTable, CacheTable, Settings, SlotPlan, SlotRequest
from onboard.protocol.records import REQUEST
from onboard.protocol.wire import decode, encode
from onboard.runtime.payload import Payload
from onboard.runtime.process import READY

TABLES = Configure(
    beams=BeamTable(lat_deg=[40.0], lon_deg=[-74.0], radius_km=[50.0], user_beam=[0, 0]),
    cache=CacheTable(file_bits=[1e9, 1e9], cached_fraction=[1.0, 0.0]),
)


def request(terminals=2):
    channels = 4e-7 * np.exp(2j * np.pi * np.random.default_rng(1).random((terminals, 4)))
    return SlotRequest(
        slot=3,
        efficiency=0.96,
        channels=channels.tobytes(),
        requests=np.array([(0, 1e9, 0, 0.002), (1, 1e9, 0, 0.002)], REQUEST).tobytes(),
        beam_gains=np.array([1.6e-13]).tobytes(),
    )


def ask(payload, message):
    return decode(payload.answer(encode(message)))


@pytest.fixture
def payload():
    payload = Payload()
    payload.configure(TABLES)
    return payload


def test_compute_time_is_stamped_on_the_plan_after_encoding(payload):
    body = encode(request())
    began_s = time.perf_counter()
    reply = payload.answer(body)
    elapsed_s = time.perf_counter() - began_s
    assert SlotPlan.__struct_fields__[-1] == "compute_s"
    assert 0 < decode(reply).compute_s <= elapsed_s


def test_a_slot_is_refused_until_the_tables_arrive():
    assert ask(Payload(), request()).cause == "unconfigured"


def test_a_refused_configuration_leaves_the_old_one_in_force(payload):
    assert ask(payload, Configure(settings=Settings(antennas=0))).cause == "invalid"
    assert ask(payload, Configure(cache=TABLES.cache)).configured
    assert ask(payload, request()).slot == 3


def plans_of(payload, source, between=lambda: None):
    payload.configure(source.configuration())
    plans = []
    for slot in range(source.slots):
        plans.append(replace(ask(payload, source.request(slot)), compute_s=0.0, prepare_s=None))
        source.deliver(plans[-1])
        between()
    return plans


def test_the_same_settings_again_change_no_later_plan(payload):
    undisturbed = plans_of(Payload(), SyntheticSlots(200, seed=2))

    def retune():
        payload.amend(Configure(settings=payload.in_effect.settings))

    assert plans_of(payload, SyntheticSlots(200, seed=2), retune) == undisturbed


@pytest.mark.parametrize("change", [{"precoder": "zf"}, {"power_w": 10.0}, {"grouping": "arrival"}])
def test_new_settings_plan_as_if_it_had_started_with_them(payload, change):
    source, fresh = SyntheticSlots(1, seed=2), Payload()
    settings, slot = replace(source.settings, **change), source.request(0)
    payload.configure(source.configuration())
    payload.amend(Configure(settings=settings))
    fresh.configure(replace(source.configuration(), settings=settings))
    assert ask(payload, slot).precoders == ask(fresh, slot).precoders


def test_a_served_process_refuses_bad_messages_and_goes_on(start_command):
    process = start_command("onboard", "serve", "--bind", ANY_LOOPBACK_PORT)
    url = process.stdout.readline().strip().removeprefix(READY)
    with closing(Client(url, "the satellite")) as link, connect(url) as noisy:
        link.call(TABLES, Status, 30)
        noisy.send(b"noise")
        with pytest.raises(InputError, match="the satellite refused"):
            link.call(request(terminals=3), SlotPlan, 30)
        assert link.call(request(), SlotPlan, 30).slot == 3
        while (status := link.call(GetStatus(), Status, 30)).refused < 2:
            time.sleep(0.01)
    assert (status.slots, status.refused) == (1, 2)
    process.terminate()
    assert "Traceback" not in process.communicate(timeout=30)[1]
    assert process.returncode == 0


def test_onboard_imports_nothing_from_the_ground():
    script = """
import sys, onboard, onboard.cli, onboard.runtime.payload, onboard.runtime.process
onboard.solve
print(*{name.partition(".")[0] for name in sys.modules})
"""
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "numba" in loaded
    assert not loaded & {"models", "ground", "hil", "torch", "cvxpy", "matplotlib", "sklearn", "typer"}
