import numpy as np
import pytest

from onboard.core.errors import InputError
from onboard.prediction import Predictor

LOST = np.random.default_rng(0).random(1000) < 0.2
PILOTS = {
    "every slot": lambda slot: True,
    "every second slot": lambda slot: slot % 2 == 0,
    "then every third slot": lambda slot: slot < 200 or slot % 3 == 0,
    "a fifth lost": lambda slot: not LOST[slot],
}


def started(channels, model):
    predictor = Predictor(*channels.shape[1:])
    predictor.activate(model)
    return predictor


def fly(predictor, channels, slots, age=None, pilots=PILOTS["every slot"]):
    """The mean relative error at this age, that which was claimed, and that of repeating the last value."""
    power, rows = np.mean(np.abs(channels) ** 2, axis=(0, 2))[:, None], []
    for slot in filter(pilots, slots):
        predictor.observe(slot, channels[slot])
        predictor.step()
        if age:
            forecast, truth = predictor.predict(slot + age), channels[slot + age]
            error, repeated = (
                np.mean(np.abs(x - truth) ** 2 / power) for x in (forecast.channels, channels[slot])
            )
            rows.append((error, forecast.relative_variance, repeated))
    return np.mean(rows, axis=0) if age else None


def tuned(predictor):
    predictor.start_fine_tuning()
    steps = next(count for count in range(1, 1000) if not predictor.step())
    assert steps < 200
    return predictor.tuning


@pytest.mark.parametrize("pilots", PILOTS)
@pytest.mark.parametrize("learned", [True, False])
def test_it_halves_the_error_of_repeating_on_jakes_whatever_the_gaps(make_channels, model, learned, pilots):
    channels = make_channels(330)
    predictor = started(channels, model if learned else None)
    fly(predictor, channels, range(250), pilots=PILOTS[pilots])
    error, claimed, repeated = fly(predictor, channels, range(250, 320), 1, PILOTS[pilots])
    assert error < repeated / 2
    assert 0.6 * error < claimed < repeated


def test_the_model_serves_regular_pilots_and_the_linear_predictor_the_rest(make_channels, model):
    channels = make_channels(200)
    predictor = started(channels, model)
    fly(predictor, channels, [*range(100), *range(100, 141, 2)])
    assert [predictor.predict(slot).source for slot in (141, 156, 157)] == ["model", "model", "linear"]
    fly(predictor, channels, [143])
    assert (predictor.predict(144).source, predictor.status.source) == ("linear", "model")


@pytest.mark.parametrize("age", [1, 4, 24, 100])
@pytest.mark.parametrize("channel", [{}, {"fading": "ar1"}, {"csi_error": 0.01}])
def test_the_variance_is_the_error_that_is_made(make_channels, model, channel, age):
    channels = make_channels(400, **channel)
    predictor = started(channels, model)
    fly(predictor, channels, range(200))
    error, claimed, _ = fly(predictor, channels, range(200, 300), age)
    assert claimed == pytest.approx(error, rel=0.3)


def test_the_variance_grows_with_age_and_with_drifting_directions(make_channels, model):
    channels = make_channels(900) * np.exp(1e-3j * np.arange(900)[:, None, None] * np.arange(4))
    predictor = started(channels, model)
    fly(predictor, channels, range(500))
    variances = [predictor.predict(499 + age).relative_variance for age in range(401)]
    assert variances[0] == 0
    assert np.all(np.diff(variances) >= -1e-12)
    assert variances[400] > 3 * variances[40]
    error, claimed, _ = fly(predictor, channels, [499], 400)
    assert claimed == pytest.approx(error, rel=0.5)


def test_the_linear_predictor_follows_a_frequency_offset(make_channels):
    channels = make_channels(300, rician_factor_db=-100) * np.exp(1j * np.arange(300))[:, None, None]
    predictor = started(channels, None)
    fly(predictor, channels, range(200))
    error, _, repeated = fly(predictor, channels, range(200, 290), 1)
    assert error < repeated / 10


@pytest.mark.parametrize("learned", [True, False])
@pytest.mark.parametrize("burst", [1e18, 100, 3, 1e-3, "noise"])
def test_a_burst_of_bad_csi_is_forgotten_once_the_window_is_whole_again(make_channels, model, learned, burst):
    truth = make_channels(260, 12)
    channels = truth.copy()
    phases = np.random.default_rng(0).random(channels[150:180].shape)
    channels[150:180] *= np.exp(2j * np.pi * phases) if burst == "noise" else burst
    predictor = started(channels, model if learned else None)
    fly(predictor, channels, range(220))
    assert fly(predictor, truth, range(220, 250), 1)[0] < 0.005


def test_a_jump_that_lasts_is_believed(make_channels, model):
    channels = make_channels(330, 12)
    channels[100:] *= -1
    predictor = started(channels, model)
    fly(predictor, channels, range(300))
    assert fly(predictor, channels, range(300, 320), 1)[0] < 0.005


@pytest.mark.parametrize("learned", [True, False])
def test_bad_and_silent_terminals_spoil_no_other(make_channels, model, learned):
    truth = make_channels(301)
    channels = truth.copy()
    channels[:, 0], channels[:, 1], channels[::5, 2, 1], channels[298, 3] = 0, np.nan, np.inf, np.nan
    channels[250, 4] *= 1e12
    channels[251, 5] = 1e200
    predictor = started(channels, model if learned else None)
    for slot in range(300):
        predictor.observe(slot, channels[slot])
        predictor.step()
    forecast = predictor.predict(300)
    power = np.mean(np.abs(truth) ** 2, axis=(0, 2))
    errors = np.mean(np.abs(forecast.channels - truth[300]) ** 2, axis=1) / power
    assert not forecast.channels[:2].any()
    assert errors[2:4].max() < 0.5
    assert errors[4:].max() < 0.01
    assert (forecast.error_variances / power)[2:4].min() > 10 * (forecast.error_variances / power)[4:].max()


@pytest.mark.parametrize("terminals", [0, 1, 300])
def test_it_takes_any_number_of_terminals(make_channels, model, terminals):
    channels = make_channels(141, 300)[:, :terminals]
    predictor = started(channels, model)
    for slot in range(140):
        predictor.observe(slot, channels[slot])
        predictor.step()
    assert tuned(predictor).state != "running"
    np.testing.assert_allclose(predictor.predict(140).channels, channels[140], rtol=0.3)


def test_it_answers_from_the_start_and_ignores_late_slots(make_channels, model):
    channels = make_channels(3)
    predictor = started(channels, model)
    assert (predictor.predict(5).relative_variance, predictor.predict(5).channels.any()) == (1, False)
    predictor.observe(7, np.frombuffer(channels[0].tobytes(), complex).reshape(45, 4))
    predictor.observe(7, channels[1])
    predictor.observe(3, channels[2])
    np.testing.assert_array_equal(predictor.predict(8).channels, channels[0])
    with pytest.raises(InputError, match="slot 7 has been observed"):
        predictor.predict(6)
    with pytest.raises(InputError, match="shape"):
        predictor.observe(9, channels[0, :3])
    predictor.forget()
    assert (predictor.predict(0).channels.any(), predictor.status.source) == (False, "model")


def test_fine_tuning_lowers_the_error_after_the_doppler_changes(make_channels, model):
    channels = make_channels(401, doppler_hz=5.5)
    outcomes = []
    for tune in (False, True, True):
        predictor = started(channels, model)
        fly(predictor, channels, range(300))
        if tune:
            assert tuned(predictor).state == "kept"
        outcomes.append((fly(predictor, channels, range(300, 400), 1)[0], predictor.status.source))
    frozen, first, second = outcomes
    assert (frozen[1], first[1]) == ("model", "fine-tuned")
    assert first[0] < frozen[0] / 2
    assert first == second


@pytest.mark.parametrize("pilots", ["every slot", "every second slot"])
def test_a_model_for_another_channel_is_set_aside_until_it_is_tuned(make_channels, model, pilots):
    channels = make_channels(401, fading="ar1")
    predictor = started(channels, model)
    fly(predictor, channels, range(300), pilots=PILOTS[pilots])
    assert predictor.status.source == "linear"
    assert "fine-tune" in predictor.status.reason
    assert tuned(predictor).state == "kept"
    error, _, repeated = fly(predictor, channels, range(300, 400), 1, PILOTS[pilots])
    assert (predictor.status.source, error < 1.1 * repeated) == ("fine-tuned", True)


def test_tuning_that_validates_worse_is_discarded(make_channels, model):
    channels = make_channels(256)
    channels[:150] = make_channels(150, fading="ar1")
    predictor = started(channels, model)
    fly(predictor, channels, range(256))
    verdict = tuned(predictor)
    assert verdict.state == "discarded"
    assert verdict.error_after > verdict.error_before
    assert predictor.status.source != "fine-tuned"


def test_tuning_says_when_it_has_no_history_or_no_model(model):
    predictor = Predictor(3, 4)
    assert "no model" in tuned(predictor).reason
    predictor.activate(model)
    assert "too short" in tuned(predictor).reason
