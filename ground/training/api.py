"""The ways to train: in full, quickly for a run, and as the paper does."""

from typing import TYPE_CHECKING

import numpy as np

from ground.training.channels import fading_channels
from ground.training.extra import missing_extra, require_extra
from ground.training.fades import describe_fades
from ground.training.results import LearningCurve, Trained
from ground.training.windows import windows_of
from models.scenario import Scenario, with_settings
from onboard.core.errors import InputError

if TYPE_CHECKING:
    from ground.training.dataset import Dataset

PAPER_USERS, PAPER_TRAINING, PAPER_VALIDATION, PAPER_EPOCHS = 45, 528, 130, 20

_PAPER_LEAST_USERS = 4  # batch normalisation needs two values after pooling
_STEPS, _QUICK_STEPS = 2000, 300
_QUICK_SLOTS, _QUICK_TERMINALS = 400, 96


def train(channels: np.ndarray, trained_on: str, seed: int = 0, paper_epochs: int = PAPER_EPOCHS) -> Trained:
    """Fit both networks to `channels` [slots, terminals, antennas], and score them on the last fifth.

    The paper's CNN is left out if `paper_epochs` is 0, or the channels have too few complete terminals.
    """
    require_extra()
    from ground.training.dataset import make_dataset
    from ground.training.flown import fit_flown, model_file
    from ground.training.scoring import onnx_difference, score

    dataset = make_dataset(channels)
    network = fit_flown(dataset, seed, _STEPS)
    model, scores = model_file(network, dataset, trained_on), score(network, dataset)
    curve = _paper_on(channels, dataset, scores[0].age, seed, paper_epochs) if paper_epochs else None
    if curve:
        scores[0].paper_cnn = curve.validation_mse[-1] * 2 * curve.scale**2
    split = dataset.first_validation_slot
    return Trained(
        model, split, len(channels) - split, scores, curve, onnx_difference(network, model, dataset)
    )


def quick_model(scenario: Scenario) -> tuple[bytes | None, str]:
    """A model for the scenario's fading within seconds, the same for the same seed; or None, and why."""
    if reason := missing_extra():
        return None, reason
    from ground.training.dataset import make_dataset
    from ground.training.flown import fit_flown, model_file

    dataset = make_dataset(fading_channels(scenario, _QUICK_SLOTS, _QUICK_TERMINALS))
    network = fit_flown(dataset, scenario.run.seed, _QUICK_STEPS)
    return model_file(network, dataset, describe_fading(scenario)), ""


def paper_learning_curve(rho: float, seed: int = 0, epochs: int = PAPER_EPOCHS) -> LearningCurve:
    """The paper's CNN on its own setting: 45 users, AR(1) fading with this `rho`, and Table II."""
    require_extra()
    from ground.training.paper import fit_paper

    scenario = with_settings(Scenario(), {"seed": seed, "channel.fading": "ar1", "channel.rho": rho})
    gains = fading_channels(scenario, PAPER_TRAINING + PAPER_VALIDATION + 1, PAPER_USERS)[..., 0]
    pairs = np.array([gains[:-1], gains[1:]])
    return fit_paper(pairs[:, :PAPER_TRAINING], pairs[:, PAPER_TRAINING:], seed, epochs)[1]


def paper_model(channels: np.ndarray, seed: int = 0, epochs: int = PAPER_EPOCHS) -> bytes:
    """The paper's CNN as a model that can fly, for `channels` [slots, terminals, antennas].

    It is fitted as Table II says, to the first antenna of up to 45 terminals, but in a satellite's scale.
    """
    require_extra()
    from ground.training.export import export_paper
    from ground.training.networks import FlownPaperCnn
    from ground.training.paper import fit_paper

    users = min(max(channels.shape[1], _PAPER_LEAST_USERS), PAPER_USERS)
    rows = np.array(windows_of(channels[:, :users, :1], taps=1, ages=1)).view(np.complex64).reshape(2, -1)
    samples = min(rows.shape[1] // users, PAPER_TRAINING + PAPER_VALIDATION)
    split = samples * PAPER_TRAINING // (PAPER_TRAINING + PAPER_VALIDATION)
    pairs = rows[:, : samples * users].reshape(2, samples, users)
    if not pairs[:, :split].any():
        raise InputError("the paper's CNN needs channels that change, and are observed in consecutive slots")
    network, curve = fit_paper(pairs[:, :split], pairs[:, split:], seed, epochs)
    return export_paper(FlownPaperCnn(network, curve.scale), users)


def describe_fading(scenario: Scenario) -> str:
    if scenario.physical:
        return describe_fades(scenario)
    channel = scenario.channel
    jakes = channel.fading == "jakes"
    fading = (
        f"Jakes fading at {channel.doppler_hz:g} Hz" if jakes else f"AR(1) fading with rho {channel.rho:g}"
    )
    return (
        f"{fading}, Rician factor {channel.rician_factor_db:g} dB, CSI error {channel.csi_error:g}, "
        f"seed {scenario.run.seed}"
    )


def _paper_on(
    channels: np.ndarray, dataset: "Dataset", age: int, seed: int, epochs: int
) -> LearningCurve | None:
    """On the first antenna's gain, for the 45 terminals with the fewest gaps, each at a power of 1."""
    from ground.training.paper import fit_paper

    gains = channels[:, np.argsort(np.isnan(channels[..., 0]).sum(axis=0), kind="stable")[:PAPER_USERS], 0]
    whole, split = np.isfinite(gains).all(axis=1), dataset.first_validation_slot
    slots = np.flatnonzero(whole[:-age] & whole[age:])
    earlier, later = slots[slots + age < split][-PAPER_TRAINING:], slots[slots + age >= split]
    if gains.shape[1] < _PAPER_LEAST_USERS or not len(earlier) or not len(later):
        return None
    power = np.mean(np.abs(gains[np.concatenate([earlier, later])]) ** 2, axis=0)
    if not power.all():
        return None
    gains = gains * power**-0.5
    return fit_paper(gains[[earlier, earlier + age]], gains[[later, later + age]], seed, epochs)[1]
