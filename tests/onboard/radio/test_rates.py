import tracemalloc

import numpy as np
import pytest

from models.channel.fading import complex_normal
from onboard.protocol.planning import Settings
from onboard.protocol.records import GROUP_PLAN
from onboard.radio.rates import radiated_power_w, true_rates

SETTINGS = Settings(bandwidth_hz=10.0, noise_w_per_hz=0.1, leakage=0.05)
BEAM_GAINS = np.array([1.0, 2.0, 3.0])


def plan(rows):
    groups = np.zeros(len(rows), GROUP_PLAN)
    groups[["beam", "subband", "bandwidth_hz"]] = rows
    return groups


@pytest.mark.parametrize("few_pairs", [0, 100])
def test_rates_equal_the_formula_user_by_user(monkeypatch, few_pairs):
    monkeypatch.setattr("onboard.radio.rates._FEW_PAIRS", few_pairs)
    random = np.random.default_rng(0)
    groups = plan([(0, 0, 6.0), (0, 0, 6.0), (0, 1, 4.0), (2, 2, 10.0), (2, 2, 10.0)])
    user_group = np.array([3, 0, 0, -1, 1, 2, 4, 3])
    channels, precoders = complex_normal(random, 8, 4), complex_normal(random, 5, 4)
    power_w = radiated_power_w(groups, precoders, 3)
    assert power_w == pytest.approx([np.sum(abs(precoders[:3]) ** 2), 0, np.sum(abs(precoders[3:]) ** 2)])

    def rate_bps(user):
        own = groups[user_group[user]]
        heard_w = [abs(np.vdot(channels[user], precoder)) ** 2 for precoder in precoders]
        signal_w = heard_w[user_group[user]]
        crosstalk_w = sum(heard_w[k] for k in range(5) if groups[k]["subband"] == own["subband"]) - signal_w
        density = 0.1 + 0.05 * BEAM_GAINS[own["beam"]] * (sum(power_w) - power_w[own["beam"]]) / 10
        return (
            0.9 * own["bandwidth_hz"] * np.log2(1 + signal_w / (crosstalk_w + density * own["bandwidth_hz"]))
        )

    expected = [min(map(rate_bps, np.flatnonzero(user_group == group))) for group in range(5)]
    rates = true_rates(channels, user_group, groups, precoders, BEAM_GAINS, power_w, SETTINGS, 0.9)
    assert rates.group_bps == pytest.approx(expected)
    assert rates.user_bps == pytest.approx([expected[group] if group >= 0 else 0 for group in user_group])


def test_many_terminals_take_memory_in_proportion():
    random, count = np.random.default_rng(0), 4096
    groups = plan([(0, row // 4, 1.0) for row in range(count)])
    channels, precoders = complex_normal(random, count, 4), complex_normal(random, count, 4)
    tracemalloc.start()
    rates = true_rates(channels, np.arange(count), groups, precoders, BEAM_GAINS, np.ones(3), SETTINGS, 1)
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    few = true_rates(
        channels[-4:], np.arange(4), groups[-4:], precoders[-4:], BEAM_GAINS, np.ones(3), SETTINGS, 1
    )
    assert rates.user_bps[-4:] == pytest.approx(few.user_bps)
    assert peak_bytes < 1000 * count


@pytest.mark.parametrize(("rows", "user_group"), [([], -1), ([(0, 0, 0.0)], 0), ([(0, 0, 5.0)], -1)])
def test_no_group_no_bandwidth_and_no_user_each_give_no_rate(rows, user_group):
    precoders = np.ones((len(rows), 4), complex)
    rates = true_rates(
        np.ones((1, 4), complex),
        np.array([user_group]),
        plan(rows),
        precoders,
        BEAM_GAINS,
        np.ones(3),
        SETTINGS,
        1,
    )
    assert (rates.user_bps.tolist(), rates.group_bps.tolist()) == ([0], [0] * len(rows))
