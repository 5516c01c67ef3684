import os
import platform
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from msgspec.structs import replace

from onboard.core.errors import InputError
from onboard.planner import SlotPlanner, warm_up
from onboard.protocol.planning import BeamTable, CacheTable, Settings, SlotRequest
from onboard.protocol.records import BEAM_PLAN, COMPLEX, GROUP_PLAN, IDLE, INDEX, REQUEST
from onboard.radio.rates import min_rates_bps
from onboard.synthetic.draws import complex_normal
from tests.arm.disassembly import vector_arithmetic
from tests.onboard.correction import plain

GAIN, FILES, EFFICIENCY = 1e-13, 40, 0.95


@dataclass
class Case:
    settings: Settings
    user_beam: np.ndarray
    satellites: int
    predicted: np.ndarray  # [terminals, antennas of all the satellites]
    fresh: np.ndarray
    files: np.ndarray
    csi_error: float = 0.0

    def __post_init__(self):
        self.beams, self.fresh_files = self.user_beam.max() + 1, self.files.copy()

    def planner(self):
        places = [0.0] * self.beams
        beams = BeamTable(lat_deg=places, lon_deg=places, radius_km=places, user_beam=self.user_beam.tolist())
        cache = CacheTable(file_bits=[1e9] * FILES, cached_fraction=[1.0] * FILES)
        return SlotPlanner(self.settings, beams, cache, self.satellites)

    def request(self, channels, files):
        requests = np.zeros(len(files), REQUEST)
        requests["file"], requests["remaining_bits"] = files, np.geomspace(1e8, 1e9, len(files))
        return SlotRequest(
            slot=0,
            efficiency=EFFICIENCY,
            channels=channels.astype(COMPLEX).tobytes(),
            requests=requests.tobytes(),
            beam_gains=np.full(self.beams * channels.shape[1] // self.settings.antennas, GAIN).tobytes(),
            csi_error_variance=self.csi_error,
        )

    def prepared(self):
        planner, own = self.planner(), self.settings.antennas
        planner.corrector.partner_gains[:] = GAIN * (self.satellites - 1)
        latest = self.request(self.predicted[:, -own:], self.files)
        planner.prepare(self.request(self.predicted, self.files), latest, self.predicted[:, :-own].tobytes())
        return planner

    def corrected(self):
        """The first of two satellites has no pilots, and so keeps its predicted channels."""
        planner, own = self.prepared(), self.settings.antennas
        self.fresh[:, :-own] = self.predicted[:, :-own]
        plan = planner.plan(self.request(self.fresh[:, -own:], self.fresh_files))
        assert plan.prepared
        halves = [planner.corrector.partner_precoders, plan.precoders][-self.satellites :]
        return Planned(self, plan, np.hstack([np.frombuffer(h, COMPLEX).reshape(-1, own) for h in halves]))

    def planned_in_full(self, channels):
        plan = self.planner().plan(self.request(channels, self.files))
        return Planned(self, plan, np.frombuffer(plan.precoders, COMPLEX).reshape(-1, channels.shape[1]))


class Planned:
    def __init__(self, case, plan, precoders):
        self.case, self.precoders = case, precoders
        self.user_group, self.groups = (
            np.frombuffer(plan.user_group, INDEX),
            np.frombuffer(plan.groups, GROUP_PLAN),
        )
        self.beams = np.frombuffer(plan.beams, BEAM_PLAN)

    def user_rates_bps(self):
        return np.append(self.groups["rate_bps"], 0.0)[self.user_group]

    def noise_w_per_hz(self, beam):
        settings = self.case.settings
        leaked_w = GAIN * self.case.satellites * (settings.power_w - self.beams["power_w"][beam])
        return settings.noise_w_per_hz + settings.leakage * leaked_w / settings.bandwidth_hz

    def true_rates_bps(self):
        rates = np.full(len(self.groups), np.inf)
        for user in np.flatnonzero(self.user_group != IDLE):
            own = self.user_group[user]
            group, shared = self.groups[own], self.groups["subband"] == self.groups["subband"][own]
            heard = abs(self.precoders @ self.case.fresh[user].conj()) ** 2 * shared
            signal, heard[own] = heard[own], self.noise_w_per_hz(group["beam"]) * group["bandwidth_hz"]
            interference = heard.sum() + self.case.csi_error * GAIN * (abs(self.precoders[shared]) ** 2).sum()
            rates[own] = min(
                rates[own], EFFICIENCY * group["bandwidth_hz"] * np.log1p(signal / interference) / np.log(2)
            )
        return rates

    def assert_within_budgets(self):
        case, groups = self.case, self.groups
        assert np.isfinite(self.precoders).all()
        assert np.isfinite(groups["rate_bps"]).all()
        assert (groups["bandwidth_hz"] > 0).all()
        for half in np.hsplit(self.precoders, case.satellites):
            radiated_w = np.bincount(groups["beam"], (abs(half) ** 2).sum(axis=1), case.beams)
            assert (radiated_w <= self.beams["power_w"]).all()
        assert self.beams["power_w"].sum() <= case.settings.power_w * (1 + 1e-12)
        subbands = groups[np.unique(groups["subband"], return_index=True)[1]]
        assert (np.bincount(subbands["beam"], subbands["bandwidth_hz"]) <= case.settings.bandwidth_hz).all()
        served = self.user_group != IDLE
        assert (groups["file"][self.user_group[served]] == case.fresh_files[served]).all()
        assert (groups["beam"][self.user_group[served]] == case.user_beam[served]).all()
        assert set(self.user_group[served]) == set(range(len(groups)))


def draw(seed, change=0.1, **fixed):
    rng = np.random.default_rng(seed)
    satellites, antennas = 1 + (seed % 3 == 0), fixed.get("antennas", int(rng.choice([1, 2, 3, 4, 4, 4, 8])))
    settings = {
        "antennas": antennas,
        "precoder": str(rng.choice(["optimal", "optimal", "zf"])),
        "grouping": str(rng.choice(["channel", "channel", "arrival"])),
        "schedule": str(rng.choice(["weighted", "even"])),
        "power_w": 10 ** rng.uniform(2.5, 4),
    }
    user_beam = np.arange(rng.integers(1, 6))
    user_beam = rng.permutation(user_beam.repeat(rng.integers(1, 12, len(user_beam))))
    predicted = np.sqrt(GAIN) * complex_normal(rng, len(user_beam), antennas * satellites)
    fresh = predicted * (1 + 2 * change * complex_normal(rng, len(user_beam), 1))
    fresh += change * np.sqrt(GAIN) * complex_normal(rng, *fresh.shape)
    files, csi_error = rng.integers(FILES // 2, size=len(user_beam)), rng.choice([0, 0, 1e-3])
    return Case(
        Settings(**settings | fixed), user_beam, satellites, predicted, fresh, files, float(csi_error)
    )


def spoil(case, seed, wild=(0.0, np.nan, np.inf)):
    """Parallel channels, both foreseen and not, and some that are zero, not finite or of a wild size."""
    rng = np.random.default_rng([seed, 1])
    for beam in range(case.beams):
        one, other, third = rng.choice(np.flatnonzero(case.user_beam == beam), 3)
        case.fresh[one] = 1.3j * case.fresh[other]
        if rng.random() < 0.5:
            case.predicted[one] = 1.3j * case.predicted[other]
        with np.errstate(all="ignore"):
            case.fresh[third] *= rng.choice(wild)
    return case


def plain_rates_bps(case):
    """Each terminal's, by the plain correction of the plan that a second planner makes of the prediction."""
    before, settings = case.planned_in_full(case.predicted), case.settings
    least_rates_bps = case.planner().pose(case.request(case.predicted, case.files))[0].groups["min_rate_bps"]
    usable = np.isfinite(case.fresh).all(axis=1) & case.fresh.any(axis=1)
    fresh, rates_bps = np.where(usable[:, None], case.fresh, 0), np.zeros(len(case.files))
    bits_per_nat = EFFICIENCY * settings.bandwidth_hz / np.log(2)
    guaranteed = (least_rates_bps > 0) & (before.groups["rate_bps"] >= least_rates_bps / 2)
    for beam in range(case.beams):
        in_beam, power_w = before.groups["beam"] == beam, before.beams["power_w"][beam]
        snr = power_w / (before.noise_w_per_hz(beam) * settings.bandwidth_hz)
        elastic = ~guaranteed | (before.groups["rate_bps"] > 1.02 * least_rates_bps)
        elastic[np.argmax(before.groups["rate_bps"] * in_beam)] = True
        subbands = []
        for label in np.unique(before.groups["subband"][in_beam]):
            rows = np.flatnonzero(before.groups["subband"] == label)
            users = np.flatnonzero(np.isin(before.user_group, rows))
            channels = np.sqrt(snr) * case.predicted[users], np.sqrt(snr) * fresh[users]
            plan = before.precoders[rows] / np.sqrt(power_w), before.groups["bandwidth_hz"][rows[0]] / 1e8
            owner = before.user_group[users] - rows[0]
            subbands.append(plain.Subband(*channels, owner, *plan, guaranteed[rows], elastic[rows]))
            subbands[-1].terminals = users[usable[users]]
        files = len(set(case.files[usable & (case.user_beam == beam)]))
        least_bps = (
            settings.min_rate_bps_per_hz * settings.bandwidth_hz / max(-(-files // settings.antennas), 1)
        )
        arguments = case.csi_error * GAIN * snr, case.satellites, settings.precoder == "zf"
        for each in plain.correct(subbands, 1.0001 * least_bps / bits_per_nat, *arguments):
            rates_bps[each.terminals] = bits_per_nat * each.rates()[each.owner]
    return rates_bps


@pytest.mark.parametrize("spoilt", [False, True])
@pytest.mark.parametrize("seed", range(60))
def test_the_vectors_give_what_plain_double_precision_gives(seed, spoilt):
    case = spoil(draw(seed), seed) if spoilt else draw(seed)
    found = case.corrected()
    found.assert_within_budgets()
    np.testing.assert_allclose(found.groups["rate_bps"], found.true_rates_bps(), rtol=1e-4, atol=10)
    np.testing.assert_allclose(found.user_rates_bps(), plain_rates_bps(case), rtol=2e-3, atol=1e3)


@pytest.mark.parametrize("seed", range(150))
def test_no_channel_or_setting_makes_it_break_a_budget(seed):
    rng = np.random.default_rng([seed, 2])
    extremes = {"power_w": 10 ** rng.uniform(-6, 12), "min_rate_bps_per_hz": rng.choice([0, 0.25, 5, 100])}
    case = draw(seed, rng.choice([0, 0.3, 10]), **{name: float(value) for name, value in extremes.items()})
    spoil(case, seed, wild=(0.0, np.nan, -np.inf, 1e-200, 1e-7, 1e-3, 1e4, 1e9, 1e200))
    case.csi_error = float(rng.choice([0, 1e-2, 1e30]))
    case.predicted *= 10.0 ** rng.choice([0, 0, 0, -5, 5, -30, 30], (len(case.files), 1))
    case.fresh_files = np.where(rng.random(len(case.files)) < 0.2, rng.integers(IDLE, 3), case.files)
    case.corrected().assert_within_budgets()


@pytest.mark.parametrize("seed", range(12))
def test_a_right_prediction_leaves_the_plan_as_it_was_prepared(seed):
    case = draw(seed, change=0.0, grouping="channel")
    full, corrected = case.planned_in_full(case.predicted), case.corrected()
    assert corrected.user_group.tolist() == full.user_group.tolist()
    np.testing.assert_allclose(corrected.groups["rate_bps"], full.groups["rate_bps"], rtol=1e-2)


@pytest.mark.parametrize("seed", range(12))
def test_the_minimum_rates_hold_on_channels_that_would_break_them_uncorrected(seed):
    case = draw(seed, antennas=4, precoder="optimal", grouping="channel", schedule="weighted", power_w=3e3)
    stale, found = case.planned_in_full(case.predicted), case.corrected()
    least_rates_bps = min_rates_bps(found.groups, case.beams, case.settings)[found.groups["beam"]]
    assert found.groups["min_rate_bps"].tolist() == least_rates_bps.tolist()
    assert (found.true_rates_bps() >= least_rates_bps).all()
    assert len(least_rates_bps) < 8 or (stale.true_rates_bps() < 0.99 * least_rates_bps).any()


def four_terminals(files, fresh_files):
    channels = np.sqrt(GAIN) * complex_normal(np.random.default_rng(1), len(files), 4)
    case = Case(Settings(), np.zeros(len(files), int), 1, channels, channels.copy(), np.array(files))
    case.fresh_files = np.array(fresh_files)
    return case


def test_a_lone_terminal_gets_its_new_file_at_once_and_others_wait_a_slot():
    found = four_terminals([1, 2, 2, IDLE], [7, 2, 8, 9]).corrected()
    found.assert_within_budgets()
    assert (found.user_rates_bps() > 0).tolist() == [True, True, False, False]


@pytest.mark.parametrize("fresh_files", [[1, 2, 3, 4, IDLE], [1, 2, 3, 4, 4]])
def test_the_minimum_rate_follows_the_files_that_are_really_wanted(fresh_files):
    found = four_terminals([1, 2, 3, 4, 5], fresh_files).corrected()
    assert set(found.groups["min_rate_bps"]) == {25e6}
    assert (found.true_rates_bps() >= 25e6).all()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"channels": b"short"}, "do not fit 4 terminals"),
        ({"efficiency": 0.0}, "efficiency"),
        ({"beam_gains": np.array([np.nan]).tobytes()}, "gain"),
        ({"requests": np.array([(FILES, 1, 0, 0)] * 4, REQUEST).tobytes()}, "not in the library"),
        ({"requests": np.array([(1, np.nan, 0, 0)] * 4, REQUEST).tobytes()}, "not finite"),
    ],
)
def test_a_bad_request_is_refused_with_its_cause_and_the_preparation_stands(change, cause):
    case = four_terminals([1, 2, 3, 4], [1, 2, 3, 4])
    planner, request = case.prepared(), case.request(case.fresh, case.files)
    with pytest.raises(InputError, match=cause):
        planner.plan(replace(request, **change))
    assert planner.plan(request).prepared


def test_the_largest_beam_fits_the_lanes():
    rng = np.random.default_rng(3)
    channels = np.sqrt(GAIN) * complex_normal(rng, 128, 16)
    files = np.append(np.zeros(64, int), rng.integers(FILES, size=64))
    case = Case(Settings(antennas=16), np.arange(2).repeat(64), 1, channels, 1.01 * channels, files)
    found = case.corrected()
    found.assert_within_budgets()
    np.testing.assert_allclose(found.groups["rate_bps"], found.true_rates_bps(), rtol=1e-4)


def test_it_runs_interpreted_too():
    script = (
        "from tests.onboard.correction.test_corrector import *\nprint(*draw(3).corrected().user_rates_bps())"
    )
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1", "PYTHONWARNINGS": "ignore"}
    checkout = Path(__file__).parents[3]
    found = subprocess.check_output([sys.executable, "-c", script], env=environment, cwd=checkout, text=True)
    np.testing.assert_allclose(
        np.array(found.split(), float), draw(3).corrected().user_rates_bps(), rtol=1e-3
    )


@pytest.mark.skipif(not shutil.which("objdump"), reason="it needs binutils")
def test_its_machine_code_works_on_whole_vector_registers():
    warm_up()
    assert len(vector_arithmetic(platform.machine())) > 200
