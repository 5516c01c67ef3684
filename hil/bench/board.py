"""The bench on a deployed board: it is run and timed there, on the slots of a pass that is flown here."""

import msgspec

from ground.boards import Board
from ground.deploy.health import ask_link
from ground.deploy.operations import onboard_command
from hil.bench.recording import record_pass
from models.scenario import Scenario, with_settings
from onboard.bench.counting import IPC_NEEDS_COUNTS
from onboard.bench.counts import Counts, decode_result
from onboard.bench.options import Options
from onboard.bench.results import BenchResult, OnBoard, Timing, summarise
from onboard.core.console import note
from onboard.core.errors import FlareError, InputError
from onboard.core.files import MAX_FILE_BYTES, read_bytes
from onboard.core.machine import Machine
from onboard.prediction.status import REFUSED
from onboard.solver.problem import Problem

ROUND_TRIPS = 100


def bench_on_board(board: Board, options: Options, scenario: Scenario) -> BenchResult | Counts:
    machine = _machine_of(board)
    if options.ipc is not None and machine and not machine.counting:
        raise InputError(IPC_NEEDS_COUNTS)
    if machine and machine.emulated and not (options.problem or scenario.run.slots):
        note(
            f"{board.name} is emulated and slow, so it gets {options.few_slots:,} slots: --slots changes that"
        )
        scenario = with_settings(scenario, {"slots": options.few_slots})
    given = {name: value for name, value in vars(options).items() if value is not None}
    numbers = sorted(given.keys() - {"problem", "peers", "plugin"})
    arguments = ["bench", "--json", *(f"--{name.replace('_', '-')}={given[name]!r}" for name in numbers)]
    if options.problem:
        Problem.load(options.problem)  # so that a fault is named with its path here
    with onboard_command(board) as command:
        if options.problem:
            arguments.append(command.put(options.problem.name, read_bytes(options.problem)))
        else:
            arguments.append(f"--recording={command.put('slots', record_slots(options, scenario))}")
        if plugin := options.plugin:
            path = command.put(plugin.id.name, plugin.source)
            arguments += f"--{plugin.id.kind}={path}", f"--hang-s={plugin.id.hang_s!r}"
        note(f"{'counting' if machine and machine.counting else 'timing'} on {board.name}")
        try:
            output = command.run(arguments)[1]
        except FlareError as error:
            if REFUSED in str(error) and scenario.handover.model_file:  # the board has only its bytes
                raise InputError(f"{scenario.handover.model_file}: {error}") from None
            raise
    try:
        result = decode_result(output, f"the result from {board.name}")
    except InputError as error:
        raise FlareError(f"{error}; or deploy this release there") from None
    round_trip = None if isinstance(result, Counts) else _round_trip(board)
    result.board = OnBoard(name=board.name, release=command.release, round_trip=round_trip)
    return result


def record_slots(options: Options, scenario: Scenario) -> bytes:
    source = record_pass(options, scenario)
    data = msgspec.msgpack.encode(source)
    if len(data) > MAX_FILE_BYTES:
        fitting = source.slots * MAX_FILE_BYTES // len(data) * 9 // 10
        raise InputError(f"that is too many slots to send to a board: give --slots {fitting}")
    return data


def _machine_of(board: Board) -> Machine | None:
    """None if its runtime is stopped, which does not keep the bench from running."""
    try:
        return ask_link(board)[0].machine
    except FlareError:
        return None


def _round_trip(board: Board) -> Timing | None:
    try:
        return summarise(ask_link(board, ROUND_TRIPS)[1])
    except FlareError as error:
        note(f"warning: the network was not timed: {error}")
        return None
