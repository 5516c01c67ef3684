import numpy as np
import pytest

from onboard import Beam, Group, Problem
from onboard.solver.packing import blank_solution
from onboard.solver.scoring import budget_use, score


def planned(beam, precoders, bandwidths_hz, efficiency=1.0):
    packed = Problem([beam], efficiency)._packed
    solution = blank_solution(packed)
    solution.precoders[:], solution.groups["bandwidth_hz"] = precoders, bandwidths_hz
    return packed, solution


def test_a_rate_counts_rivals_csi_error_and_noise_of_its_own_subband_alone():
    first, second, apart = Group([[1j, 0], [2, 0]], 8), Group([1, 1], 8), Group([1, 0], 8)
    beam = Beam([[first, second], [apart]], 5, 20, 0.5, csi_error_variance=0.1)
    rates = score(*planned(beam, [[3, 0], [0, 1], [2, 0]], [4, 4, 1], 0.5)).groups["rate_bps"]
    assert rates == pytest.approx([2 * np.log2(1 + 9 / 3), 2 * np.log2(1 + 1 / 12), np.log2(1 + 4 / 0.9) / 2])


def test_latency_includes_the_backhaul_and_radio_latency_does_not():
    beam = Beam([[Group([1], bits=4, delay_s=0.5, backhaul_s=9)]], 1, 3, 1)
    (result,) = score(*planned(beam, [[3**0.5]], 1)).beams
    assert (result["radio_latency_s"], result["latency_s"], result["outage"]) == pytest.approx((2.5, 9, 0))


@pytest.mark.parametrize(("amplitude", "min_rate_bps"), [(0, 0), (1, 1.001)])
def test_silence_or_a_missed_min_rate_is_an_outage(amplitude, min_rate_bps):
    beam = Beam([[Group([1], 1, min_rate_bps=min_rate_bps)]], 1, 1, 1)
    assert score(*planned(beam, [[amplitude]], 1)).beams["outage"][0]


def test_budget_use_is_that_of_the_most_loaded_satellite_or_the_band():
    beam = Beam([[Group([1, 1], 1), Group([1, 2], 1)]], 10, [8, 1], 1)
    assert budget_use(*planned(beam, [[2, 1], [0, 1]], 10)) == pytest.approx([2])
    assert budget_use(*planned(beam, [[2, 0], [0, 0]], 7)) == pytest.approx([0.7])
