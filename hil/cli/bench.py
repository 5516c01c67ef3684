"""`flare bench`."""

from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Exit, Option

from hil.cli.options import (
    ChannelAxes,
    ChannelsFile,
    HangSeconds,
    Latitude,
    Longitude,
    PlaceName,
    PlannerFile,
    SolverFile,
    WorldName,
    as_settings,
    one_pass,
    place_settings,
    scenario_of,
)
from onboard.bench.options import HELP, Options
from onboard.core.emulation import counts_instructions
from onboard.core.errors import InputError
from onboard.core.threads import one_blas_thread
from onboard.plugins.files import HANG_S, chosen_plugin, implied_settings

if TYPE_CHECKING:
    from hil.bench.studies.result import Study
    from models.scenario import Scenario

StudyName = Literal["deadline", "draws", "grouping", "scale"]
DEFAULT_DRAWS = 1000
MAX_DRAWS = 100_000


def _sentence(name: str) -> str:
    return f"{HELP[name][0].upper()}{HELP[name][1:]}."


def _number(name: str) -> Any:
    return Option(metavar="N", help=_sentence(name))


def bench(
    problem: Annotated[Path | None, Argument(metavar="PROBLEM.json", help=_sentence("problem"))] = None,
    budget_cu: Annotated[float | None, _number("budget_cu")] = None,
    budget_us: Annotated[float | None, _number("budget_us")] = None,
    percentile: Annotated[float, _number("percentile")] = Options.percentile,
    scenario: Annotated[Path | None, Option(metavar="FILE", help="Time this scenario's slots.")] = None,
    settings: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change a setting of the scenario.")
    ] = None,
    world: WorldName = None,
    slots: Annotated[int | None, Option(metavar="N", help="Slots to time (default: the whole pass).")] = None,
    paced_slots: Annotated[int, _number("paced_slots")] = Options.paced_slots,
    seconds: Annotated[float, _number("seconds")] = Options.seconds,
    ipc: Annotated[float | None, _number("ipc")] = None,
    seed: Annotated[int | None, Option(metavar="N", help="The seed of the scenario and the draws.")] = None,
    peers: Annotated[bool, Option("--peers", help=_sentence("peers"))] = False,
    as_json: Annotated[bool, Option("--json", help=_sentence("json"))] = False,
    board: Annotated[str | None, Option(metavar="NAME", help="Time this deployed board.")] = None,
    compare: Annotated[
        tuple[Path, Path] | None, Option(metavar="A.json B.json", help="Show two saved results side by side.")
    ] = None,
    study: Annotated[StudyName | None, Option(help="Run one longer study in place of the bench.")] = None,
    draws: Annotated[
        int | None,
        Option(
            metavar="N", min=1, max=MAX_DRAWS, help="Beams of each kind for --study draws (default: 1000)."
        ),
    ] = None,
    picture: Annotated[
        Path | None, Option(metavar="FILE", help="Save the curve of --study deadline as PNG, SVG or PDF.")
    ] = None,
    solver: SolverFile = None,
    planner: PlannerFile = None,
    channels: ChannelsFile = None,
    axes: ChannelAxes = None,
    place: PlaceName = None,
    lat: Latitude = None,
    lon: Longitude = None,
    hang_s: HangSeconds = HANG_S,
) -> None:
    """Time the solvers and the onboard slot against a budget. A miss exits with 1."""
    one_blas_thread()
    plugin = chosen_plugin(solver, planner, hang_s)
    flags = as_settings(channels=channels, channels_axes=axes, world=world, **place_settings(lat, lon, place))
    settings = [*(settings or ()), *flags]
    options = Options(
        problem, budget_cu, budget_us, percentile, slots, paced_slots, seconds, peers, seed or 0, plugin, ipc
    )
    flies = study in ("grouping", "scale") or (study is None and problem is None)
    timing = options != Options() or scenario or settings or board is not None or study
    for flag, given, applies, where in (
        ("--compare", compare, not timing, "saved results, and takes no option but --json"),
        ("--study or --peers", study or peers, board is None, "this machine, not --board"),
        ("a problem file", problem, study in (None, "deadline"), "the bench and --study deadline"),
        (
            "--scenario, --set, --world, --channels, a place or --slots",
            scenario or settings or slots,
            flies,
            "runs that fly a scenario",
        ),
        ("a budget or --peers", budget_cu or budget_us or peers, study is None, "the bench, not a study"),
        ("--solver or --planner", plugin, study is None, "the bench, not a study"),
        ("--ipc", ipc, study is None, "the bench, not a study"),
        ("--draws", draws, study == "draws", "--study draws"),
        ("--picture", picture, study == "deadline", "--study deadline"),
    ):
        if given and not applies:
            raise InputError(f"{flag} is only for {where}")
    if picture and picture.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"--picture must end in .png, .svg or .pdf, not {picture.name}")

    if compare:
        from hil.bench.comparison import print_comparison

        return print_comparison(*compare, as_json)

    from models.scenario import with_settings

    flown = one_pass(
        scenario_of(scenario, [*implied_settings(plugin), *settings], {"slots": slots, "seed": seed})
    )
    flown = with_settings(flown, {"slots": flown.run.slots or options.slots_to_time})
    options.check_world(flown.physical)
    if study == "grouping" and flown.physical:
        raise InputError("--study grouping is only for the paper's world: sweep planner.beamforming instead")
    if study is None:
        raise Exit(_run_bench(options, flown, board, as_json))

    from hil.bench.studies.result import print_study

    result = _run_study(study, options, flown, draws or DEFAULT_DRAWS)
    print_study(result, as_json)
    if picture:
        from hil.bench.studies.deadline import draw_deadline_study

        draw_deadline_study(result, picture)


def _run_bench(options: Options, scenario: "Scenario", board: str | None, as_json: bool) -> int:
    from hil.bench.recording import record_pass
    from onboard.bench.counting import report, time_or_count
    from onboard.bench.results import BenchResult

    if board is None:
        result = time_or_count(options, cache(lambda: record_pass(options, scenario)))
        if options.peers and isinstance(result, BenchResult):
            from hil.bench.correction import correction_rows

            result.correction_peers = correction_rows(options.seconds, options.seed)
    else:
        from ground.boards import find_board
        from hil.bench.board import bench_on_board

        result = bench_on_board(find_board(board), options, scenario)
    return report(result, as_json)


def _run_study(study: StudyName, options: Options, scenario: "Scenario", draws: int) -> "Study":
    from hil.bench.studies import deadline, fresh, grouping, scale
    from onboard.bench.session import problems_for
    from onboard.runtime.startup import warm_payload

    if counts_instructions():
        raise InputError("a study gives times, and this machine's clock counts instructions")
    problems = problems_for(options) if study == "deadline" else None
    warm_payload()
    if problems:
        return deadline.deadline_study(*problems)
    if study == "draws":
        return fresh.draws_study(draws, options.seed)
    return (grouping.grouping_study if study == "grouping" else scale.scale_study)(scenario)
