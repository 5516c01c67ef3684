import numpy as np
import pytest

from ground.training.api import describe_fading
from ground.training.channels import fading_channels
from models.scenario import load_scenario


def fades_db(*overrides):
    fades = fading_channels(load_scenario(None, ["world=ka-band", *overrides]), 200, 30)
    assert fades.shape == (200, 30, 1)
    assert not fades.imag.any()
    return 20 * np.log10(fades.real[..., 0])


def test_a_physical_world_trains_on_its_fades_as_they_are_reported():
    true_db = fades_db("report_noise_db=0", "report_step_db=0")
    assert -0.7 < true_db.mean() < -0.25
    assert 0.03 < true_db.std(axis=0).mean() < 0.2
    assert (fades_db() - true_db).std() == pytest.approx(np.hypot(0.1, 0.5 / np.sqrt(12)), rel=0.1)
    assert (fades_db() == fades_db()).all()
    assert "s-band beacons with scintillation and multipath" in describe_fading(
        load_scenario(None, ["world=s-band"])
    )
