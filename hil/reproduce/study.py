"""Measuring all that the figures, the claims and the ablation need."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec

from hil.reproduce.ablation import Ablation
from hil.reproduce.claims import CLAIMS
from hil.reproduce.designs import CHANGES, DESIGNS, Design, design_name, regions, with_design
from hil.reproduce.figures import CHARTS, RHOS
from hil.reproduce.samples import CaseCollector, Samples, StudyCase, StudyEffort
from hil.reproduce.tasks import LAYOUT_STUDIES, measure_cnn, measure_layout, measure_timing
from hil.reproduce.verdicts import Judgement, judge
from hil.studies.runner import gather
from hil.studies.workers import Task
from hil.sweep.effects import RUN_SECTIONS, refuse_idle
from hil.sweep.flight import PassFigures, fly_scenario
from models.contacts import plan_contacts
from models.scenario import Scenario, load_scenario, with_settings
from models.scenario.loading import key_of
from models.world import World, build_world, scenario_passes
from onboard.core.console import note
from onboard.core.errors import FlareError, InputError
from onboard.core.extras import extra_advice
from onboard.runtime.startup import warm_payload
from onboard.solver.paper import require_cone_solver

FIRST_SEED = 1001  # the design was developed on seeds below 100

_COMPARED_KEYS = ("run.preset", "planner.precoder", *(change.key for change in CHANGES))


@dataclass(frozen=True)
class Results:
    world: World  # of the first layout
    effort: StudyEffort
    samples: Samples
    judgements: list[Judgement]
    ablations: list[Ablation]
    notes: list[str]


def study_scenario(overrides: Sequence[str]) -> Scenario:
    scenario = load_scenario(None, [f"run.seed={FIRST_SEED}", *overrides])
    if scenario.physical:
        raise InputError(
            "run.world cannot be set: the study reproduces the paper, in the paper's world. "
            "Fly a physical world with `flare run` or `flare sweep`"
        )
    keys = [key for key in map(key_of, overrides) if key != "handover.entering"]
    if compared := [key for key in keys if key in _COMPARED_KEYS]:
        raise InputError(f"{compared[0]} is one of the things that the study compares, so it cannot be set")
    if flown_apart := [key for key in keys if key.partition(".")[0] in RUN_SECTIONS]:
        raise InputError(
            f"{flown_apart[0]} would have no effect: the study has the paper's handover and no faults"
        )
    if scenario.channel.channels:
        raise InputError(
            "channel.channels cannot be set: the study draws many layouts from the paper's own fading model. "
            "Fly a trace with `flare run` or `flare sweep`"
        )
    refuse_idle(keys, [scenario, with_settings(scenario, {"beams.design": "fixed"})])
    return with_settings(scenario, {"run.timing": "paper"})


def paper_world(scenario: Scenario) -> World:
    return build_world(with_settings(scenario, {"run.preset": "paper", "run.slots": None}))


def run_study(scenario: Scenario, world: World, effort: StudyEffort, jobs: int) -> Results:
    """`world` is `paper_world(scenario)`."""
    notes, with_movielens = world.notes, scenario.demand.movielens is not None
    studies = _possible_studies(world, notes)
    cases = [each for each in _wanted_cases(with_movielens) if each.study in studies & LAYOUT_STUDIES.keys()]
    flown = _flown_regions(with_settings(scenario, {"run.slots": scenario.run.slots or effort.slots}), notes)
    for text in notes:
        note(text)

    first = scenario.run.seed
    networks = range(first, first + effort.networks * ("cnn" in studies))
    sampling: dict[str, Task] = {
        f"CNN, rho {rho:g}, seed {seed}": partial(measure_cnn, rho, seed, effort.epochs)
        for rho in RHOS
        for seed in networks
    }
    for seed in range(first, first + effort.layouts):
        layout = with_settings(world.scenario, {"run.seed": seed})
        sampling[f"layout, seed {seed}"] = partial(measure_layout, layout, effort.draws, cases)
    flights = {
        f"{region}, {design_name(design)}, seed {seed}": (region, design, seed)
        for region in flown
        for seed in range(first, first + effort.passes)
        for design in DESIGNS
    }
    flying: dict[str, Task] = {
        name: partial(fly_scenario, with_design(with_settings(flown[region], {"run.seed": seed}), design))
        for name, (region, design, seed) in flights.items()
    }
    warm_payload()
    outcomes = gather(sampling | flying, "part", jobs)

    samples = Samples()
    for measured in [*(outcomes[name] for name in sampling), *measure_timing(world.scenario)]:
        samples.add(measured)
    passes: dict[str, dict[Design, list[PassFigures]]] = {region: defaultdict(list) for region in flown}
    for name, (region, design, _) in flights.items():
        passes[region][design].append(outcomes[name].figures)
        notes += [f"{region}: {text}" for text in outcomes[name].notes if text not in notes]
    return Results(
        world,
        effort,
        samples,
        [judge(claim, samples, with_movielens) for claim in CLAIMS],
        [Ablation(*each) for each in passes.items()],
        list(dict.fromkeys(notes)),
    )


def _wanted_cases(with_movielens: bool) -> list[StudyCase]:
    collector = CaseCollector()
    for chart in CHARTS:
        chart.panels(collector)
    for claim in CLAIMS:
        judge(claim, collector, with_movielens)
    return list(collector.cases)


def _possible_studies(world: World, notes: list[str]) -> set[str]:
    studies = {"slot"}
    if find_spec("torch") and find_spec("onnx"):
        studies.add("cnn")
    else:
        notes.append(extra_advice("the CNN's figure and claims are left out, since it", "torch", "train"))
    if not plan_contacts(world).transmits_jointly:
        notes.append(
            "the handover's figures and claims are left out: no two satellites can transmit together"
        )
        return studies
    try:
        require_cone_solver()
        studies.add("iterations")
    except InputError:
        notes.append(extra_advice("Algorithm 2's iterations are left out, since it", "cvxpy", "bench"))
    return studies | {"handover", "exchanges"}


def _flown_regions(scenario: Scenario, notes: list[str]) -> dict[str, Scenario]:
    flown = {}
    for region, moved in regions(scenario).items():
        try:
            scenario_passes(moved)
            flown[region] = moved
        except FlareError as error:
            notes.append(f"{region} is left out of the closed loop: {error}")
    return flown
