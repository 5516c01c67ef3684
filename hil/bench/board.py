"""The bench on a deployed board: it is run and timed there, on the slots of a pass that is flown here."""

import msgspec

from ground.boards import Board
from ground.deploy.health import ask_link
from ground.deploy.operations import onboard_command
from hil.bench.recording import record_pass
from models.scenario import Scenario
from onboard.bench.options import Options
from onboard.bench.results import FORMAT, BenchResult, OnBoard, Timing, summarise
from onboard.core.console import note
from onboard.core.errors import FlareError, InputError
from onboard.core.files import MAX_FILE_BYTES, read_bytes
from onboard.core.formats import decode_json
from onboard.prediction.status import REFUSED
from onboard.solver.problem import Problem

ROUND_TRIPS = 100


def bench_on_board(board: Board, options: Options, scenario: Scenario) -> BenchResult:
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
        note(f"timing on {board.name}")
        try:
            output = command.run(arguments)[1]
        except FlareError as error:
            if REFUSED in str(error) and scenario.handover.model_file:  # the board has only its bytes
                raise InputError(f"{scenario.handover.model_file}: {error}") from None
            raise
    try:
        result = decode_json(output, BenchResult, FORMAT, f"the result from {board.name}")
    except InputError as error:
        raise FlareError(f"{error}; or deploy this release there") from None
    result.board = OnBoard(name=board.name, release=command.release, round_trip=_round_trip(board))
    return result


def record_slots(options: Options, scenario: Scenario) -> bytes:
    source = record_pass(options, scenario)
    data = msgspec.msgpack.encode(source)
    if len(data) > MAX_FILE_BYTES:
        fitting = source.slots * MAX_FILE_BYTES // len(data) * 9 // 10
        raise InputError(f"that is too many slots to send to a board: give --slots {fitting}")
    return data


def _round_trip(board: Board) -> Timing | None:
    try:
        return summarise(ask_link(board, ROUND_TRIPS)[1])
    except FlareError as error:
        note(f"warning: the network was not timed: {error}")
        return None
