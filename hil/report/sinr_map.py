"""The map of one slot of a physical world: the SINR on the ground, and each beam's true contour."""

import numpy as np
from contourpy import contour_generator

from hil.charts.basemap import draw_graticule, draw_scale, draw_towns, land_map
from hil.charts.colors import INK, MUTED, ORANGE
from hil.charts.labels import Labeller
from hil.charts.plane import Plane
from hil.charts.plot import Curve, Plot, Points, Shading
from hil.recording.entries import RunStart
from hil.recording.link import LinkView
from hil.summary.statistics import RunStatistics
from models import geo
from models.physical import Downlink, GroundMap, ground_map
from models.scenario import Scenario, with_settings
from models.scenario.syntax import parse_toml
from onboard.protocol.records import COMPLEX, GROUP_PLAN, REAL
from onboard.radio.array import element_weights
from onboard.radio.modcods import THRESHOLDS_DB

_POINTS = 221  # along a side
_MARGIN_BEAMS = 2.0  # around the served terminals
_CONTOUR_DB = 3.0
# All that shapes a beam in clear sky. The rest can name files that are gone.
_SECTIONS = ("payload", "array", "receiver", "frame", "planner")
_KEYS = ("run.world", "run.seed", "weather.zenith_gas_db")


def sinr_map(stats: RunStatistics) -> Plot:
    run, view = stats.start, stats.link.view
    assert view
    assert view.radiated
    scenario, served = _clear_sky_scenario(run), view.radiated.served
    lat_deg, lon_deg = np.array([(each.lat_deg, each.lon_deg) for each in run.terminals]).T
    plane, reach_km = _frame(scenario, view.radiated.position_km, lat_deg[served], lon_deg[served])
    side_km = np.linspace(-reach_km, reach_km, _POINTS)
    ground = _ground(scenario, view, *plane.places(*np.meshgrid(side_km, side_km)))

    plot = land_map(plane, reach_km)
    draw_graticule(plot, plane)
    sinr_db = np.maximum(ground.sinr_db, THRESHOLDS_DB[0] - 1).round(1)
    plot.shading = Shading(sinr_db, THRESHOLDS_DB[0], THRESHOLDS_DB[-1], "SINR of the best stream, in dB")
    for gains_dbi in np.moveaxis(ground.gains_dbi, -1, 0):
        if np.isfinite(peak_dbi := gains_dbi.max()):
            contours = contour_generator(side_km, side_km, np.maximum(gains_dbi - peak_dbi, -100))
            for line in contours.lines(-_CONTOUR_DB):
                east_km, north_km = np.asarray(line).T
                plot.curves.append(Curve(east_km, north_km, INK, f"beam, at -{_CONTOUR_DB:g} dB", 0.9))

    labeller = Labeller(plot)
    draw_scale(plot, labeller)
    x, y = plane.project(lat_deg, lon_deg)
    labeller.avoid(x, y)
    size, others = 4 if len(x) > 200 else 5.5, np.setdiff1d(np.arange(len(x)), served)
    plot.points += [
        Points(x[others], y[others], "#ffffff", "not served", size=size, edge=MUTED),
        Points(x[served], y[served], ORANGE, "served", size=7),
        Points(x[[view.terminal]], y[[view.terminal]], ORANGE, "of the link budget", "star", 17),
    ]
    draw_towns(plot, plane, labeller)
    return plot


def _clear_sky_scenario(run: RunStart) -> Scenario:
    sections = parse_toml(run.scenario, set())
    given = {
        f"{section}.{name}": value
        for section, table in sections.items()
        if isinstance(table, dict)
        for name, value in table.items()
    }
    shaping = {key: value for key, value in given.items() if key in _KEYS or key.startswith(_SECTIONS)}
    return with_settings(Scenario(), shaping)


def _frame(
    scenario: Scenario, position_km: tuple[float, float, float], lat_deg: np.ndarray, lon_deg: np.ndarray
) -> tuple[Plane, float]:
    """The plane that has these terminals in its middle, and how far from there their beams reach."""
    around = Plane(*map(float, geo.lat_lon_deg(geo.unit_vectors(lat_deg, lon_deg).mean(axis=0))))
    middle_km = (np.array((each.min() + each.max()) / 2) for each in around.project(lat_deg, lon_deg))
    plane = Plane(*map(float, around.places(*middle_km)))
    side = min(scenario.array.rows, scenario.array.columns) * scenario.payload.antenna_spacing_wavelengths
    range_km = np.linalg.norm(geo.surface_km(lat_deg, lon_deg) - position_km, axis=1).max()
    spread_km = np.abs(plane.project(lat_deg, lon_deg)).max()
    return plane, float(spread_km + min(_MARGIN_BEAMS / side, 1.0) * range_km)


def _ground(scenario: Scenario, view: LinkView, lat_deg: np.ndarray, lon_deg: np.ndarray) -> GroundMap:
    sent = view.radiated
    assert sent
    downlink = Downlink(scenario, lat_deg[0, :1], lon_deg[0, :1], sent.satellite_number, sent.draw)
    groups, directions = np.frombuffer(sent.groups, GROUP_PLAN), np.frombuffer(sent.aim.directions, REAL)
    precoders = np.frombuffer(sent.precoders, COMPLEX).reshape(len(groups), -1)
    weights = element_weights(downlink.array, directions.reshape(-1, 2), precoders, sent.aim.element_power_w)
    paths = downlink.at(view.slot, np.array(sent.position_km), np.array(sent.velocity_km_s))
    return ground_map(
        downlink, view.slot, paths, weights, groups["subband"], groups["bandwidth_hz"], lat_deg, lon_deg
    )
