import numpy as np
import pytest
from msgspec.structs import asdict

from models.scenario import load_scenario
from models.world import payload_settings
from onboard import selftest
from onboard.bench.slots import time_slots
from onboard.protocol.records import REPORT
from onboard.radio.sight import look
from onboard.synthetic.physical import KA_BAND, PhysicalSlotGenerator


def test_its_payload_is_that_of_the_ka_band_world():
    assert asdict(KA_BAND) == pytest.approx(asdict(payload_settings(load_scenario(None, ["world=ka-band"]))))


def test_the_satellite_moves_as_its_velocity_says_and_the_beacons_are_of_the_slot_before():
    generator = PhysicalSlotGenerator(3)
    first, second = (generator.request(slot).sight for slot in (7, 8))
    moved_km = np.subtract(second.position_km, first.position_km)
    assert moved_km == pytest.approx(np.multiply(first.velocity_km_s, first.slot_s), abs=1e-4)
    reports = np.frombuffer(second.reports, REPORT)
    fades_db = reports["beacon_snr_db"] - 10 * np.log10(look(KA_BAND, first, reports).snr)
    assert second.report_slot == 7
    assert -1.5 < fades_db.min() < fades_db.max() < 1
    assert not (reports["beacon_snr_db"] % 0.5).any()


def test_the_self_test_finds_streams_whose_sinrs_are_misstated(monkeypatch):
    time_slots(selftest.CheckedPhysicalSlots(5, seed=0, physical=True))
    monkeypatch.setattr("onboard.synthetic.physical.beamed_power_w", lambda _, w, at: np.eye(len(at), len(w)))
    with pytest.raises(selftest.FlareError, match="misstates"):
        time_slots(selftest.CheckedPhysicalSlots(5, seed=0, physical=True))
