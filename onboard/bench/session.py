"""One run of the bench, from its options to its verdict."""

import os
from collections.abc import Callable
from importlib.metadata import PackageNotFoundError, version
from statistics import median

from onboard import __version__
from onboard.bench.beamformings import baseline_rows
from onboard.bench.options import SLOT_BUDGET_CU, Options, samples_needed
from onboard.bench.paced import Paced
from onboard.bench.plugin import ComparedSlots
from onboard.bench.results import (
    BenchResult,
    PacedResult,
    PluginResult,
    Verdict,
    histogram_of,
    percentile_s,
    summarise,
)
from onboard.bench.slots import slot_result, time_slots
from onboard.bench.solvers import CERTIFIED, Case, Measured, cases_for, solver_rows, time_case
from onboard.bench.sources import SlotSource
from onboard.bench.stopwatch import measuring
from onboard.core.choices import FLIGHT_METHODS, METHODS
from onboard.core.console import note
from onboard.core.ground_only import require_module
from onboard.core.limits import SLOT_S
from onboard.core.machine import describe_machine
from onboard.core.realtime import real_time
from onboard.core.throttling import watching_firmware
from onboard.plugins.loading import load_solver
from onboard.runtime.startup import warm_payload
from onboard.solver.api import solve, solve_with
from onboard.solver.problem import Problem
from onboard.synthetic.draws import draw_problem

DRAWN_PROBLEMS, DRAWN_BEAMS = 128, 8
PEER_PROBLEMS = 4


def run_bench(options: Options, make_source: Callable[[], SlotSource]) -> BenchResult:
    """Judge the slots that `make_source` gives, or else the options' problem file."""
    load_average = os.getloadavg()[0]
    if options.peers:
        require_module("onboard.bench.baselines", "--peers")
        from onboard.bench.baselines import peer_rows, require_peers

        require_peers()
    plugin = options.plugin
    custom = load_solver(plugin) if plugin and plugin.id.kind == "solver" else None
    source = None if options.problem else make_source()
    physical = bool(source and source.settings.array)
    options.check_world(physical)
    if source:
        options.check_slots(source.slots)
    problems, label = ([], "") if physical else problems_for(options)
    budget_s = options.budget_s(SLOT_BUDGET_CU if source else len(problems[0].beams))
    cases = [] if physical else cases_for(problems, METHODS if options.peers else FLIGHT_METHODS)
    warm_payload()
    for method, precoder in {(case.method, case.precoder) for case in cases}:
        solve(Problem(problems[0].beams[:1]), precoder, method)  # so that no import is timed

    with watching_firmware() as throttled, real_time() as granted:
        measured, judged = _time_cases(problems, cases, options), CERTIFIED
        if custom:
            note(f"{measuring()} {custom.name}")
            judged = Case(custom.name, "optimal", "cold")
            least = samples_needed(options.percentile) if options.problem else 1
            solve_with(problems[0], custom)  # so that its own first-call work is not timed
            measured[judged] = time_case(problems, judged, options.seconds, least, custom)
        compared = PluginResult(id=plugin.id) if plugin else None
        peers = list(peer_rows(_joined(problems[:PEER_PROBLEMS]), options.seconds)) if options.peers else []
        baselines = list(baseline_rows(make_source, budget_s)) if physical else []
        if source:
            note(f"{measuring()} {source.slots:,} slots")
            if compared:
                ours = ComparedSlots(source, None)
                compared.our_slot = slot_result(ours, time_slots(ours), budget_s)
                compared.our_service, source = ours.service(), ComparedSlots(make_source(), compared.id)
            place = plugin.path if plugin else None
            times = time_slots(source, options.paced_slots, place)
            if compared and isinstance(source, ComparedSlots):
                compared.service = source.service()
            slot, times_s = slot_result(source, times, budget_s), times.times_s
            prepare_s = percentile_s(times.prepares_s, options.percentile)
            paced = Paced(source.slot_s, median(times.prepares_s or [0.0]))
            paced.replay(times.setup, times.cues, place)
        else:
            slot, times_s = None, measured[judged].times_s
            prepare_s, paced = None, Paced(SLOT_S)
            paced.run(
                lambda _: solve_with(problems[0], custom) if custom else solve(problems[0]),
                options.paced_slots,
            )

    time_s = percentile_s(times_s, options.percentile) or 0.0
    prepare_budget_s = None if prepare_s is None else paced.period_s - time_s
    libraries = ["numpy", "numba", "osqp", *(["cvxpy", "clarabel", "ecos"] * options.peers)]
    return BenchResult(
        machine=describe_machine(),
        libraries={"flare-leo": __version__} | {name: _version(name) for name in libraries},
        real_time=granted,
        load_average=load_average,
        throttled=throttled,
        problems=label,
        solvers=solver_rows(measured, budget_s),
        peers=peers,
        slot=slot,
        plugin=compared,
        baselines=baselines,
        paced=_paced_result(paced, budget_s) if paced.compute_s else None,
        histogram=histogram_of(times_s),
        verdict=Verdict(
            subject=_subject(options),
            percentile=options.percentile,
            time_s=time_s,
            budget_s=budget_s,
            met=time_s <= budget_s and (prepare_s or 0.0) <= (prepare_budget_s or 0.0),
            prepare_s=prepare_s,
            prepare_budget_s=prepare_budget_s,
            paced_time_s=percentile_s(paced.compute_s, options.percentile),
        ),
    )


def _subject(options: Options) -> str:
    if options.plugin:
        return options.plugin.id.name if options.problem else f"the slot with {options.plugin.id.name}"
    return "the cold optimal solve" if options.problem else "the slot"


def problems_for(options: Options) -> tuple[list[Problem], str]:
    if options.problem:
        problem = Problem.load(options.problem)
        return [problem], f"{options.problem.name}, {len(problem.beams)} beams a call"
    beams = draw_problem("paper", DRAWN_PROBLEMS * DRAWN_BEAMS, options.seed)
    problems = [
        Problem(beams.beams[start : start + DRAWN_BEAMS], beams.efficiency)
        for start in range(0, len(beams.beams), DRAWN_BEAMS)
    ]
    return problems, f"{DRAWN_PROBLEMS} drawn problems in turn, {DRAWN_BEAMS} beams a call"


def _version(distribution: str) -> str:
    try:
        return version(distribution)
    except PackageNotFoundError:  # it runs from a folder on the path
        return "unknown"


def _joined(problems: list[Problem]) -> Problem:
    return Problem([beam for problem in problems for beam in problem.beams], problems[0].efficiency)


def _time_cases(problems: list[Problem], cases: list[Case], options: Options) -> dict[Case, Measured]:
    measured = {}
    for case in cases:
        if case.start == "cold":
            note(f"{measuring()} {case.method} with {case.precoder}")
        least = len(problems) if case.method == "native" else 1  # so that each beam has a good reference
        if options.problem and case == CERTIFIED:
            least = samples_needed(options.percentile)
        measured[case] = time_case(problems, case, options.seconds, least)
    return measured


def _paced_result(paced: Paced, budget_s: float) -> PacedResult:
    return PacedResult(
        period_s=paced.period_s,
        lateness=summarise(paced.lateness_s),
        compute=summarise(paced.compute_s, budget_s),
    )
