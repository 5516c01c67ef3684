"""Small outputs of the real commands. Each function fills the current folder, which is named after it."""

import json
import os
import shutil
from contextlib import ExitStack, contextmanager
from pathlib import Path
from unittest.mock import patch

from typer.testing import CliRunner

from ground.emulate.boards import VirtualBoard, save_virtual
from ground.station import Station, local_payload
from hil.bench.board import record_slots
from hil.cli import app
from hil.comparison import runs
from hil.recording.writer import RunWriter
from hil.reproduce import samples
from models.scenario import load_scenario
from onboard import Beam, Group, Problem, solve
from onboard.bench.options import Options
from onboard.cli import make_parser
from onboard.prediction.runtime import DEFAULT_MODEL
from tests.boards.counting import claiming_to_count
from tests.formats.shapes import cell_value, rows_of

SMALL_WORLD = ["terminals=6", "beams=2", "area.radius_km=150", "demand.files=8", "seed=7"]
# Files so small that some arrive within a few slots.
SHORT_RUN = [*SMALL_WORLD, "min_file_bits=2e7", "max_file_bits=6e7", "timing=paper", "lead_slots=3"]
SWEEP = ["sweep", "--vary", "power_dbw=30,40", "--slots", 10, "--jobs", 1, "--out", "."]
BRIEF_BENCH = ["--percentile", 100, "--seconds", 0.001, "--paced-slots", 2, "--budget-us", 1e9, "--json"]
BEAMS = {
    "lat_deg": [40.5, 42.0],
    "lon_deg": [-74.0, -71.0],
    "radius_km": [50.0, 80.0],
    "user_beam": [0, 1, -1],
}
CACHE = {"file_bits": [9e8, 1.2e9], "cached_fraction": [1.0, 0.5]}


def flare(*arguments, exit_codes=(0,)):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code in exit_codes, result.output
    return result.stdout


def keep(name, *arguments, **options):
    Path(name).write_text(flare(*arguments, **options), encoding="utf-8")


def sets(*settings):
    return [f"--set={each}" for each in settings]


@contextmanager
def inside(folder):
    earlier = Path.cwd()
    folder.mkdir(parents=True, exist_ok=True)
    os.chdir(folder)
    try:
        yield folder
    finally:
        os.chdir(earlier)


def keep_head(page):
    """A page is too large to store, and only its head names its format."""
    Path(page).write_bytes(Path(page).read_bytes().partition(b"<style>")[0])


def keep_a_row_of_each_shape(table):
    head, *lines = table.read_bytes().splitlines(keepends=True)
    shapes = (tuple(type(cell_value(text)) for text in row.values()) for row in rows_of(table))
    table.write_bytes(head + b"".join(dict(zip(shapes, lines, strict=True)).values()))


def small_problem():
    single = Group([4e-7 + 1e-7j, 3e-7 - 2e-7j], 9e8, delay_s=0.002, backhaul_s=0.5, min_rate_bps=1.25e7)
    pair = Group([[1e-7, -4e-7j], [2e-7j, 3e-7]], 5e8)
    beams = [
        Beam([[single, pair], [single]], 1e8, 395.0, 1.2e-20, csi_error_variance=1e-17),
        Beam([[pair]], 5e7, [100.0, 200.0], 1e-20),
        Beam([[Group([0, 0], 1e9)]], 1e8, 100.0, 1e-20),
    ]
    return Problem(beams, efficiency=0.97)


def solver():
    small_problem().save("problem.json")
    solve(small_problem()).save("plan.json")


def world():
    flare("init", "scenario.toml")
    Path("users.csv").write_text("id,lat,lon\na,40.7,-74.0\nb,40.9,-74.2\nc,42.4,-71.1\n")
    keep("beams.json", "beams", "users.csv", "--beams", 2, "--json")
    keep("passes.json", "passes", "--set", "elevation_mask_deg=70", "--json")


def run():
    announce = RunWriter.announce

    def announce_and_copy(writer, *arguments, **named):  # the file goes when the run ends
        announce(writer, *arguments, **named)
        shutil.copy("links.json", "links-in-flight.json")

    settings = sets(*SHORT_RUN, "predictor=shipped", "csi_corruptions=0.02-0.04")
    with patch.object(RunWriter, "announce", announce_and_copy):
        flare("run", "--out", ".", "--slots", 10, "--handover", "joint", *settings)
    keep_head("report.html")
    keep("replay.json", "replay", ".", "--precoder", "zf", "--json", exit_codes=(1,))


def handover():
    every = runs.variants
    with patch.object(runs, "variants", lambda flight: {runs.BASELINE: every(flight)[runs.BASELINE]}):
        flags = ["--slots", 12, "--timing", "paper", "--out", "runs", "--json"]
        keep("handover.json", "handover", *flags, *sets(*SHORT_RUN, "predictor=shipped"))
    shutil.rmtree("runs")


def training():
    with patch("ground.training.api._STEPS", 50), patch("ground.training.timing._SLOTS", 320):
        keep("training.json", "train", "--slots", 300, "--paper-epochs", 1, "--json", *sets(*SMALL_WORLD))


def keys():
    flare("ground", "keys", ".", "throwaway-ground", "throwaway-payload")


def payload():
    with ExitStack() as held:
        url = held.enter_context(local_payload(state="state"))
        station = held.enter_context(Station(url, record="station.mcap"))
        station.step("uplink")
        for name, content in (
            ("beam", BEAMS),
            ("cache", CACHE | {"cached_fraction": [0, 0]}),
            ("cache", CACHE),
        ):
            Path(f"{name}.json").write_text(json.dumps({"format": f"flare-{name}-table/1", **content}))
            station.upload(f"{name}.json", activate=True)
        station.upload(shutil.copy(DEFAULT_MODEL, "staged.onnx"))
        station.command("set_precoder", precoder="zf")
        station.command("set_power", power_w=1234.5)
        station.command("set_deadline", deadline_s=0.004)
        station.command("set_beam", beam=2, on=False)
        station.command("set_limits", channel="power_w", high=1000)
        station.command("set_telemetry_period", telemetry_period_s=0.25)
        station.command("safe_mode")
        next(station.stream())
        station.download("beams", "beam.json")
        station.download("cache", "cache.json")
        keep("status.json", "ground", "status", "--json", "--link", url)
    for name in ("staged.onnx", "state/lock"):
        Path(name).unlink()
    for topic in ("telemetry", "events", "steps"):
        keep(f"{topic}.csv", "ground", "export", "station.mcap", "--topic", topic)


def flare_onboard(*arguments):
    parsed = make_parser().parse_args(list(map(str, arguments)))
    with CliRunner().isolation() as (stdout, *_):
        assert not parsed.command(parsed)
        print(end="", flush=True)
        return stdout.getvalue().decode()


def bench():
    Problem(small_problem().beams[:1]).save("beam.json")
    keep("slot.json", "bench", "--slots", 4, *sets(*SMALL_WORLD), *BRIEF_BENCH)
    keep("peers.json", "bench", "beam.json", "--peers", *BRIEF_BENCH)
    keep("comparison.json", "bench", "--compare", "slot.json", "peers.json", "--json")
    keep("study.json", "bench", "beam.json", "--study", "deadline", "--json")
    recorded = record_slots(Options(percentile=100), load_scenario(None, [*SMALL_WORLD, "slots=3"]))
    Path("slots.msgpack").write_bytes(recorded)
    Path("doctor.json").write_text(flare_onboard("doctor", "--json"))
    Path("beam.json").unlink()


def virtual():
    """The counts are this machine's nanoseconds, which have their shape."""
    with patch.dict(os.environ, XDG_STATE_HOME=os.getcwd()):
        board = VirtualBoard(name="pi", ssh_port=40022, link_port=45550, count=True)
        board.folder.mkdir(parents=True)
        save_virtual(board)
        board.ssh_config.unlink()  # which is written anew at each boot
    with claiming_to_count(), patch("onboard.bench.session.DRAWN_PROBLEMS", 2):
        keep("counts.json", "bench", "--slots", 4, *sets(*SMALL_WORLD), *BRIEF_BENCH)
    keep("comparison.json", "bench", "--compare", "counts.json", "counts.json", "--json")


def sweep():
    flare(*SWEEP, *sets(*SMALL_WORLD))
    for name in ("sweep.png", "sweep.pdf"):
        Path(name).unlink()


def reproduction():
    """As in tests/hil/reproduce, which makes the comparison with it."""
    effort = samples.StudyEffort(layouts=2, draws=1, passes=1, slots=20, networks=2, epochs=1)
    with patch.object(samples, "QUICK", effort):
        flare("reproduce", "--quick", "--out", ".", *sets("terminals=16", "beams=3", "area.radius_km=250"))
    keep_head("index.html")
    for path in Path().iterdir():
        if path.suffix in (".png", ".pdf", ".toml") or path.stem == "fig07-cnn":  # which needs torch
            path.unlink()
        elif path.suffix == ".csv":
            keep_a_row_of_each_shape(path)
    Path("tables.md").write_bytes(b"".join(Path("tables.md").read_bytes().splitlines(keepends=True)[:5]))


QUICK_PRODUCTS = (solver, world, run, handover, training, keys, payload, bench, virtual, sweep)
