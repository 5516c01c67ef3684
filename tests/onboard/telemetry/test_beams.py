import numpy as np

from onboard.protocol.operations import BeamFigures
from onboard.protocol.records import BEAM_PLAN, GROUP_PLAN, IDLE, INDEX
from onboard.telemetry.beams import beam_figures


def test_a_beam_has_the_sum_and_the_least_of_its_served_terminals_rates():
    groups, beams = np.zeros(2, GROUP_PLAN), np.zeros(3, BEAM_PLAN)
    groups["rate_bps"], beams["power_w"] = [10, 4], [1, 2, 3]
    user_beam, user_group = np.array([0, 0, 0, 0, 2, IDLE]), np.array([0, 0, 1, IDLE, 1, IDLE], INDEX)
    assert beam_figures(user_beam, user_group.tobytes(), groups.tobytes(), beams.tobytes()) == BeamFigures(
        rate_bps=[24, 0, 4], min_rate_bps=[4, 0, 4], power_w=[1, 0, 3], terminals_served=[3, 0, 1]
    )
