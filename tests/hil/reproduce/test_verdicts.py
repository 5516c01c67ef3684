import pytest

from hil.reproduce.ablation import Ablation
from hil.reproduce.designs import BEAMS, DESIGNS, OURS, PAPERS, SCHEDULE, with_design
from hil.reproduce.samples import Samples, case
from hil.reproduce.verdicts import Claim, Reading, judge, near
from hil.sweep.flight import PassFigures
from models.scenario import Scenario, with_settings
from models.world import payload_settings

READINGS = [Reading("Gain", f"{gain} dBi", f"a gain of {gain} dBi", {"gain_dbi": gain}) for gain in (10, 20)]
CLAIM = Claim("Rate", "100", near(100), lambda samples: samples.mean("slot", "rate"), READINGS)


def measured(ours, spread=1):
    samples = Samples()
    for error in (-spread, 0, spread):
        rates = {case("slot"): ours, case("slot", gain_dbi=10): 70, case("slot", gain_dbi=20): 102}
        samples.add({each: {"rate": rate + error} for each, rate in rates.items()})
    return samples


@pytest.mark.parametrize(
    ("ours", "spread", "verdict"), [(97, 1, "holds"), (97, 8, "unclear"), (50, 1, "fails")]
)
def test_the_verdict_follows_from_the_interval(ours, spread, verdict):
    assert judge(CLAIM, measured(ours, spread)).verdict == verdict


def test_a_claim_that_fails_names_the_reading_that_comes_nearest():
    hangs_on = judge(CLAIM, measured(50)).hangs_on
    assert hangs_on == (
        "With a gain of 20 dBi, we get 102 (99.5 to 104) and the claim holds. "
        "The alternative readings give 70.0 to 102."
    )
    assert judge(CLAIM, measured(97)).hangs_on == ""
    assert judge(CLAIM, Samples()).verdict == "not measured"


def test_the_ablation_runs_from_the_papers_preset_to_the_default():
    paper, first = with_settings(Scenario(), {"preset": "paper"}), with_design(Scenario(), PAPERS)
    assert (payload_settings(first), first.beams) == (payload_settings(paper), paper.beams)
    assert with_design(Scenario(), OURS) == with_settings(Scenario(), {"pipeline": False})


def test_the_ablation_credits_each_change_with_what_it_gives():
    def flown(design, seed):
        time_s = seed * 8 / (2 if BEAMS in design else 1) / (4 if SCHEDULE in design else 1)
        return PassFigures(1, 9, 1, time_s, time_s, time_s, 1.0, 0.1 * (design == OURS), 0.0, 0, 0)

    ablation = Ablation("Here", {design: [flown(design, seed) for seed in (1, 2, 4)] for design in DESIGNS})
    assert [row[1:] for row in ablation.changes_table().rows] == [
        ["2.00", "33", "2.00"],
        ["1.00", "0", "1.00"],
        ["1.00", "0", "4.00"],
        ["4.00", "67", "4.00"],
    ]
    assert "It meets the targets of a mean at least 1.5 times shorter" in ablation.summary()
    assert "It misses the target of no more outage." in ablation.summary()
