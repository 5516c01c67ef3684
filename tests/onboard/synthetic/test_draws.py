import numpy as np
import pytest

from models import geo
from models.channel import gains
from models.scenario import Scenario
from models.world import payload_settings
from onboard.radio.rules import LINK_SETTINGS
from onboard.synthetic.draws import KINDS, PAYLOAD, draw_problem, large_scale_gain, previous_slot


def snrs_db(problem):
    return [
        10 * np.log10(np.sum(abs(channel) ** 2) * beam.power_w[0] / beam.noise_w_per_hz / beam.bandwidth_hz)
        for beam in problem.beams
        for group in beam.groups
        for channel in group.channels
    ]


def test_a_seed_fixes_the_beams_however_many_are_drawn():
    few, many, other = (draw_problem("paper", *draw)._packed.channels for draw in ((2, 5), (6, 5), (6, 6)))
    assert np.array_equal(few, many[: len(few)])
    assert not np.array_equal(many[0], other[0])


@pytest.mark.parametrize(("radius_km", "range_km"), [(25.0, 550.0), (100.0, 800.0), (200.0, 1100.0)])
def test_the_link_budget_is_the_default_scenarios(radius_km, range_km):
    scenario = Scenario()
    overhead_km = geo.surface_km(0.0, 0.0) + range_km * geo.unit_vectors(0.0, 0.0)
    path_gain = gains.paths(overhead_km[None], [0.0], [0.0], scenario.payload.carrier_hz)[1].item()
    modelled = gains.antenna_gain(scenario, radius_km) * path_gain
    assert large_scale_gain(radius_km * 1e3, range_km * 1e3) == pytest.approx(modelled, rel=5e-3, abs=0)
    for name in LINK_SETTINGS:
        assert getattr(PAYLOAD, name) == pytest.approx(getattr(payload_settings(scenario), name), 1e-6, 0)


@pytest.mark.parametrize("kind", KINDS)
def test_only_the_strong_kind_has_a_far_higher_signal_to_noise_ratio(kind):
    expected_db = 56 if kind == "strong" else 26
    assert np.median(snrs_db(draw_problem(kind, 100, 0))) == pytest.approx(expected_db, abs=3)


@pytest.mark.parametrize(
    ("kind", "least", "most"),
    [("unicast", 1, 1), ("pair", 2, 2), ("multicast", 2, 4), ("large-group", 6, 12)],
)
def test_a_kind_sets_its_largest_group(kind, least, most):
    for beam in draw_problem(kind, 20, 0).beams:
        assert least <= max(len(group.channels) for group in beam.groups) <= most


def test_the_previous_slot_has_the_same_groups_on_slightly_different_channels():
    problem = draw_problem("multicast", 10, 0)
    now, before = problem._packed, previous_slot(problem, 0)._packed
    assert np.array_equal(now.groups, before.groups)
    assert 0.05 < np.mean(abs(before.channels / now.channels - 1)) < 0.2
