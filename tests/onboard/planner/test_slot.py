from dataclasses import dataclass

import numpy as np
import pytest

from hil.sweep.flight import fly_scenario
from models.scenario import load_scenario
from onboard.core.errors import InputError
from onboard.planner import SlotPlanner
from onboard.protocol.planning import BeamTable, CacheTable, Settings, SlotRequest
from onboard.protocol.records import BEAM_PLAN, COMPLEX, GROUP_PLAN, IDLE, INDEX, REQUEST

GAIN = 1e-13
PAPER = {"grouping": "arrival", "power_sharing": "groups"}


@dataclass
class Planned:
    user_group: np.ndarray
    groups: np.ndarray
    precoders: np.ndarray
    beams: np.ndarray

    def of_users(self, field):
        return self.groups[field][self.user_group].tolist()


def steered(*sines):
    return np.sqrt(GAIN) * np.exp(1j * np.pi * np.outer(sines, np.arange(4)))


def planner_for(user_beam, cached=1.0, satellites=1, **settings):
    beams = max(user_beam) + 1
    table = BeamTable(lat_deg=[0] * beams, lon_deg=[0] * beams, radius_km=[50] * beams, user_beam=user_beam)
    cache = CacheTable(file_bits=[1e9] * 20, cached_fraction=[cached] * 20)
    return SlotPlanner(Settings(**settings), table, cache, satellites)


def plan(
    channels, files=None, waits_s=0.0, user_beam=None, bits=1e9, csi_error=0.0, planner=None, **settings
):
    users, antennas = channels.shape
    user_beam = user_beam or [0] * users
    requests = np.zeros(users, REQUEST)
    requests["file"], requests["remaining_bits"], requests["waited_s"] = files or range(users), bits, waits_s
    request = SlotRequest(
        slot=0,
        efficiency=1.0,
        channels=channels.astype(COMPLEX).tobytes(),
        requests=requests.tobytes(),
        beam_gains=np.full((max(user_beam) + 1, antennas // 4), GAIN).tobytes(),
        csi_error_variance=csi_error,
    )
    found = (planner or planner_for(user_beam, satellites=antennas // 4, **settings)).plan(request)
    return Planned(
        np.frombuffer(found.user_group, INDEX),
        np.frombuffer(found.groups, GROUP_PLAN),
        np.frombuffer(found.precoders, COMPLEX).reshape(-1, antennas),
        np.frombuffer(found.beams, BEAM_PLAN),
    )


def test_terminals_form_a_group_only_with_the_same_file_and_beam():
    first, second, third, fourth = plan(
        steered(0, 0.1, 0.4, 0), [3, 3, 5, 3], user_beam=[0, 0, 0, 1]
    ).user_group
    assert first == second
    assert len({second, third, fourth}) == 3


def test_idle_uncovered_and_unmeasured_terminals_are_left_out_and_the_rest_served():
    channels = steered(0, 0.1, 0.2, 0.3, 0.4)
    channels[2], channels[3] = np.nan, 0
    found = plan(channels, [IDLE, 1, 2, 3, 4], user_beam=[0, IDLE, 0, 0, 0])
    assert found.user_group.tolist() == [IDLE] * 4 + [0]
    assert found.groups["rate_bps"][0] > 0


def test_the_papers_grouping_fills_subbands_by_arrival():
    found = plan(steered(*np.linspace(-0.4, 0.4, 6)), waits_s=[1, 6, 5, 2, 4, 3], **PAPER)
    assert found.of_users("subband") == [1, 0, 0, 1, 0, 0]


@pytest.mark.parametrize("precoder", ["optimal", "zf"])
@pytest.mark.parametrize("schedule", ["even", "weighted"])
def test_like_channels_go_to_different_subbands_and_keep_the_papers_min_rate(precoder, schedule):
    found = plan(steered(-0.25, -0.24, 0.25, 0.26), precoder=precoder, schedule=schedule)
    left, near_left, right, near_right = found.of_users("subband")
    assert left != near_left
    assert {left, near_left} == {right, near_right}
    assert (found.groups["min_rate_bps"] == 25e6).all()
    assert (found.groups["rate_bps"] >= 25e6).all()


def test_the_weighted_schedule_gives_the_turn_to_the_longer_wait():
    for waits_s in ([0, 9], [9, 0]):
        rates_bps = plan(steered(0, 0.01), waits_s=waits_s).of_users("rate_bps")
        assert np.argmax(rates_bps) == np.argmax(waits_s)
        assert min(rates_bps) == pytest.approx(25e6, rel=1e-4)


def test_power_follows_the_groups_in_the_papers_design_and_the_backlog_in_ours():
    channels, user_beam = steered(-0.3, 0.3, 0), [0, 0, 2]
    by_groups = plan(channels, user_beam=user_beam, power_w=300.0, **PAPER).beams["power_w"]
    assert by_groups == pytest.approx([200, 0, 100])
    by_need = plan(channels, user_beam=user_beam, bits=[1e7, 1e7, 1e9], power_w=300.0).beams["power_w"]
    assert by_need.sum() == pytest.approx(300)
    assert by_need[2] > 2 * by_need[0] > by_need[1] == 0


def test_the_rate_allows_for_leakage_and_for_a_csi_error_relative_to_the_beams_gain():
    found = plan(steered(0, 0), user_beam=[0, 1], csi_error=0.01, power_w=200.0, **PAPER)
    noise_w = Settings().noise_w_per_hz * 1e8 + 1e-3 * GAIN * 100 + 0.01 * GAIN * 100
    assert found.groups["rate_bps"] == pytest.approx(1e8 * np.log2(1 + 4 * GAIN * 100 / noise_w))


def test_latency_is_the_slower_of_radio_and_backhaul():
    radio = plan(steered(0), waits_s=0.5)
    assert radio.beams["latency_s"][0] == pytest.approx(0.5 + 1e9 / radio.groups["rate_bps"][0])
    assert plan(steered(0), cached=0.0, backhaul_bps=1e8).beams["latency_s"][0] == pytest.approx(10)


def test_two_satellites_each_spend_their_own_budget():
    found = plan(np.hstack([steered(-0.3, 0.2), 0.3 * steered(0.1, 0.4)]), power_w=100.0)
    assert all(99 < np.sum(np.abs(half) ** 2) <= 100 for half in np.hsplit(found.precoders, 2))


@pytest.mark.parametrize("method", ["native", "osqp"])
def test_a_warm_planner_follows_groups_that_come_and_go(method):
    random, channels = np.random.default_rng(0), steered(*np.linspace(-0.45, 0.45, 7))
    warm = planner_for([0] * 7, method=method, schedule="even")
    for _ in range(15):
        files = random.integers(IDLE, 8, 7).tolist()
        cold = plan(channels, files, method=method, schedule="even")
        assert plan(channels, files, planner=warm).beams["latency_s"] == pytest.approx(
            cold.beams["latency_s"], rel=0.01
        )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"files": [20]}, "not in the library"),
        ({"bits": np.nan}, "not finite"),
        ({"waits_s": -1}, "negative"),
        ({"csi_error": np.inf}, "CSI error"),
        ({"power_w": 0.0}, "power_w"),
        ({"antennas": 3}, "do not fit"),
    ],
)
def test_a_bad_request_or_setting_is_refused_with_its_cause(arguments, message):
    with pytest.raises(InputError, match=message):
        plan(steered(0), **arguments)


def test_each_step_from_the_papers_design_to_ours_carries_more_data():
    def mean_rate_bps(*settings):
        figures = fly_scenario(
            load_scenario(None, ["seed=77", "slots=1000", "pipeline=false", *settings])
        ).figures
        assert figures.outage_fraction == 0
        return figures.mean_rate_bps

    paper, grouped, ours = mean_rate_bps("preset=paper"), mean_rate_bps("schedule=even"), mean_rate_bps()
    assert 1.5 * paper < 1.15 * grouped < ours


@pytest.mark.parametrize("precoder", ["optimal", "zf"])
@pytest.mark.parametrize("fade_db", range(-70, -29, 2))
def test_one_deep_fade_leaves_the_other_terminals_their_min_rates(precoder, fade_db):
    channels = steered(*np.linspace(-0.4, 0.4, 9))
    channels[4] *= 10 ** (fade_db / 20)
    found = plan(channels, precoder=precoder)
    met = np.greater_equal(found.of_users("rate_bps"), found.of_users("min_rate_bps"))
    assert np.delete(met, 4).all()
    assert found.beams["outage"].tolist() == [not met[4]]
    assert min(found.of_users("rate_bps")) > 0
