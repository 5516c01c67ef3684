import numpy as np
import pytest

from hil.charts.basemap import draw_graticule, draw_scale, land_map
from hil.charts.labels import Labeller
from hil.charts.plane import Plane
from hil.charts.plot import round_step


@pytest.mark.parametrize(("rough", "step"), [(0.7, 1), (1, 1), (0.0201, 0.05), (0.2, 0.2), (130, 200)])
def test_a_step_is_the_next_round_number(rough, step):
    assert round_step(rough) == pytest.approx(step)


@pytest.mark.parametrize(("centre_deg", "reach_km"), [((40, -74), 600), ((-17, 180), 40), ((-1, 37), 3000)])
def test_each_tick_names_the_place_on_its_edge_and_the_scale_is_true(centre_deg, reach_km):
    plot = land_map(plane := Plane(*centre_deg), reach_km)
    draw_graticule(plot, plane)
    draw_scale(plot, Labeller(plot))
    assert min(len(plot.x.ticks), len(plot.y.ticks)) >= 2
    edge = np.array(-reach_km)
    places = [(name, plane.places(edge, np.array(km))[0]) for km, name in plot.y.ticks]
    places += [(name, plane.places(np.array(km), edge)[1]) for km, name in plot.x.ticks]
    for name, true_deg in places:
        named_deg = float(name[:-2]) * (-1 if name[-1] in "SW" else 1)
        assert (named_deg - true_deg + 180) % 360 == pytest.approx(180, abs=0.01)
    assert plot.texts[-1].text == f"{np.ptp(plot.curves[-1].x):g} km"
