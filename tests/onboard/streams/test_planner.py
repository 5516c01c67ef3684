"""The stream planner, judged by the expanded weights."""

import numpy as np
import pytest
from msgspec.structs import replace

from onboard.core.choices import BEAMFORMINGS
from onboard.protocol.control import Configure, Refusal
from onboard.protocol.records import IDLE
from onboard.radio.array import element_gain, pfd_limit_w, steering_vectors
from onboard.radio.modcods import MODCODS, best_modcod

SHAPES = [{}, {"rows": 15, "columns": 9}, {"rows": 64, "columns": 64}, {"rows": 1, "columns": 1}]


def test_each_modcod_is_faster_and_needs_more_than_the_one_before():
    assert (np.diff([each[1:] for each in MODCODS], axis=0) > 0).all()
    assert [MODCODS[row].name for row in best_modcod(np.array([1.0, 30]))] == ["QPSK 1/2", "256APSK 3/4"]
    assert best_modcod(-3.0) == IDLE


def test_the_payload_finds_the_directions_that_the_arrays_axes_give(sky, towns):
    scene = sky(towns(1))
    assert scene.view.directions == pytest.approx(scene.directions, abs=2e-6)


@pytest.mark.parametrize("beamforming", BEAMFORMINGS)
@pytest.mark.parametrize("shape", [*SHAPES, {"spacing_wavelengths": 1.4}])
def test_every_member_gets_the_sinr_that_was_planned_and_no_element_passes_its_limit(
    beamforming, shape, sky, towns
):
    elements = shape.get("rows", 24) * shape.get("columns", 24)
    scene = sky(
        towns(2), np.arange(45) % 12, 5200 / elements, beamforming=beamforming, pfd_limit_dbw=None, **shape
    )
    own = scene.fly().user_group[scene.user_group != IDLE]
    assert len(own) > 0
    assert (scene.groups["file"][own] == scene.requests["file"][scene.user_group != IDLE]).all()
    least_db = [scene.sinr_db[own == k].min() for k in np.unique(own)]
    assert least_db == pytest.approx(scene.streams["sinr_db"][np.unique(own)], abs=0.01)
    assert scene.spare_db.min() > 0.44
    assert (abs(scene.weights) ** 2).sum(axis=0).max() <= scene.settings.power_w / elements


@pytest.mark.parametrize("beamforming", BEAMFORMINGS)
def test_streams_land_on_their_thresholds(beamforming, sky, towns):
    """The thresholds are 0.5 dB apart on average, so powers that ignored them would waste half of that."""
    spare_db = np.concatenate([sky(towns(seed), beamforming=beamforming).fly().spare_db for seed in range(4)])
    assert np.median(spare_db) < 0.5 + 0.08


def test_precoding_serves_towns_faster_than_steering_and_that_than_four_colours(sky, towns):
    sums = [
        sum(sky(towns(s), beamforming=each).fly().rates_bps.sum() for s in range(3)) for each in BEAMFORMINGS
    ]
    assert sums[0] > 1.08 * sums[1] > 1.08 * 1.5 * sums[2]


def test_neighbours_that_want_one_file_share_a_stream_and_others_take_turns(sky):
    places = [(0.1, 0.1), (0.11, 0.1), (0.1, 0.11), (-0.3, 0.2)]
    scene = sky(places, files=[7, 7, 8, 7]).fly()
    assert scene.user_group[0] == scene.user_group[1] != scene.user_group[3] != IDLE
    assert scene.user_group[2] == IDLE
    scene.requests["waited_s"][2] = 60.0
    assert scene.fly().user_group[2] != IDLE


def test_a_stream_is_not_spent_on_bits_that_are_still_on_the_ground(sky):
    scene = sky([(0.1, 0.1), (0.1, 0.101)], files=[499, 3], streams=1)
    scene.requests["waited_s"][0] = 0.01
    assert scene.fly().user_group.tolist() == [IDLE, 0]
    scene.requests["waited_s"][0] = 1.0
    assert scene.fly().user_group.tolist() == [0, IDLE]


@pytest.mark.parametrize("beamforming", BEAMFORMINGS)
@pytest.mark.parametrize("count", [1, 45])
def test_the_flux_stays_under_its_limit_and_near_it(beamforming, count, sky, towns):
    scene = sky(towns(3, count), power_w=900.0, beamforming=beamforming, pfd_limit_dbw=-115.0).fly()
    cosines = np.sqrt(1 - (scene.directions**2).sum(axis=1))
    powers_w = abs(steering_vectors(scene.array, scene.directions).conj() @ scene.weights.T) ** 2
    by_subband = [powers_w[:, scene.groups["subband"] == each].sum(axis=1) for each in range(4)]
    eirp_w = 576 * element_gain(scene.array, cosines) * np.max(by_subband, axis=0)
    flux_w = eirp_w / (4e6 * np.pi * scene.view.range_km**2) / (scene.groups["bandwidth_hz"][0] / 1e6)
    limits_w = pfd_limit_w(scene.array, np.degrees(np.arcsin(scene.view.elevation_sines)))
    assert 0.2 < (flux_w / limits_w).max() <= 1
    assert scene.spare_db.min() > 0.44


def test_a_prepared_plan_follows_the_requests_and_a_sudden_fade_and_keeps_its_precoders(sky):
    places = [(0.1, 0.1), (0.11, 0.1), (-0.3, 0.2), (0.3, -0.2), (-0.2, -0.3)]
    steady, scene = (sky(places, files=[7, 7, 8, 9, 10], pipeline=True).fly() for _ in range(2))
    scene.requests["file"][1:4], scene.fades_db[4] = [5, 6, IDLE], -4.0
    assert scene.fly().plan.prepared
    assert scene.plan.precoders == steady.fly().plan.precoders
    assert (scene.user_group != IDLE).tolist() == [True, False, True, False, True]
    assert scene.groups["file"][scene.user_group[2]] == 6
    assert scene.streams["modcod"][steady.user_group[3]] == IDLE
    assert 0 < scene.rates_bps[4] < steady.rates_bps[4]


def test_the_reports_teach_it_the_pointing_error_and_a_margin_that_loses_few_frames(sky, towns):
    scene, random = sky(towns(4), pipeline=True, margin="forecast"), np.random.default_rng(1)
    scene.pointing, lost = np.radians([0.3, -0.2]), []
    for _ in range(250):
        scene.fades_db = -2 + 0.15 * random.standard_normal(45)
        lost += (scene.fly().spare_db < 0).tolist()
    assert scene.payload.planner.adaptation.pointing == pytest.approx(scene.pointing, abs=np.radians(0.03))
    assert np.mean(lost) < 0.015
    assert np.median(scene.spare_db) < 0.8


@pytest.mark.parametrize("spoilt", [np.nan, np.inf, -np.inf, 1e30, 0.0])
@pytest.mark.parametrize("field", ["position_km", "beacon_snr_db", "sinr_db"])
def test_reports_that_cannot_be_true_leave_a_finite_plan_for_the_others(field, spoilt, sky, towns):
    scene = sky(towns(5), pipeline=True, margin="forecast").fly()
    for _ in range(3):
        if field == "beacon_snr_db":
            scene.fades_db[::2] = spoilt
        else:
            scene.reports[field][::2] = spoilt
        with np.errstate(all="ignore"):
            scene.fly()
        assert np.isfinite(scene.weights).all()
    assert scene.rates_bps[1::2].any()


def test_an_unsound_request_or_array_is_refused_with_its_cause(sky, towns):
    scene = sky(towns(6))
    sight = scene._sight()
    refusals = {
        "request is the paper's": {"sight": None},
        "do not fit 45 terminals": {"sight": replace(sight, reports=sight.reports[1:])},
        "not sound": {"sight": replace(sight, velocity_km_s=(0.0, 0.0, 0.0))},
        "efficiency must be": {"efficiency": 0.0},
        "arrays do not fit": {"requests": b""},
    }
    for cause, changes in refusals.items():
        answer = scene.ask(**changes)
        assert isinstance(answer, Refusal)
        assert (answer.cause, cause in answer.reason) == ("invalid", True)
    with pytest.raises(Exception, match="rows must be from 1 to 64"):
        scene.payload.configure(
            Configure(settings=replace(scene.settings, array=replace(scene.array, rows=65)))
        )
    assert scene.fly().rates_bps.any()
