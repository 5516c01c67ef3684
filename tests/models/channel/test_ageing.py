import numpy as np
import pytest
from scipy.special import j0

from models.channel import FadingChannel
from models.scenario import Scenario, with_settings
from models.world import build_world
from onboard.protocol.planning import BeamTable

TABLE = BeamTable(lat_deg=[40.7], lon_deg=[-74.0], radius_km=[200.0], user_beam=[0] * 45)


@pytest.mark.parametrize(
    ("settings", "correlation"),
    [({"doppler_hz": 20}, j0(2 * np.pi * 20 * 0.006)), ({"fading": "ar1", "rho": 0.5}, 0.5**0.15)],
)
def test_the_channel_ages_within_a_slot_as_its_fading_does(settings, correlation):
    model = FadingChannel(
        build_world(with_settings(Scenario(), {"rician_factor_db": -100, **settings})), TABLE
    )
    pairs = np.array([(model.slot(slot).channels, model.aged(slot, 0.006)) for slot in range(300)])
    now, later = pairs[:, 0], pairs[:, 1]
    power = np.vdot(now, now).real
    assert np.vdot(now, later).real / power == pytest.approx(correlation, abs=0.015)
    assert np.vdot(later, later).real / power == pytest.approx(1, abs=0.03)
    assert np.vdot(later - now, later - now).real / power == pytest.approx(2 - 2 * correlation, rel=0.1)
    np.testing.assert_allclose(model.aged(5, 0.0), model.slot(5).channels, rtol=1e-6)
