"""`flare train`."""

import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from hil.cli.options import (
    AsJson,
    ChannelAxes,
    Latitude,
    Longitude,
    Overrides,
    PlaceName,
    as_settings,
    one_pass,
    place_settings,
    scenario_of,
)
from models.wording import counted
from onboard.core.console import note
from onboard.core.errors import InputError
from onboard.core.tables import table
from onboard.core.threads import one_blas_thread

if TYPE_CHECKING:
    import numpy as np

    from models.scenario import Scenario

FORMAT = "flare-training/1"

_CALLS = {
    "observe": "observe a slot",
    "predict": "predict, model",
    "predict_linear": "predict, linear",
    "step": "fine-tuning step",
}


def train(
    source: Annotated[
        Path | None,
        Argument(
            metavar="SOURCE",
            help="A scenario (.toml) to simulate, a run folder, or a channel trace (NumPy, MATLAB, HDF5 or a "
            "table) by slot, terminal and antenna. Default: the default scenario.",
        ),
    ] = None,
    out: Annotated[Path, Option(metavar="FILE", help="Where to write the model.")] = Path("csi.onnx"),
    slots: Annotated[
        int | None,
        Option(
            metavar="N", min=1, help="Use the last N slots. Default: 2,000 simulated, or all of a file's."
        ),
    ] = None,
    seed: Annotated[int | None, Option(metavar="N", help="Seed of every random draw.")] = None,
    place: PlaceName = None,
    lat: Latitude = None,
    lon: Longitude = None,
    overrides: Overrides = None,
    axes: ChannelAxes = None,
    paper_epochs: Annotated[
        int, Option(metavar="N", min=0, help="Epochs for the paper's CNN; 0 leaves it out.")
    ] = 20,
    paper_out: Annotated[
        Path | None, Option(metavar="FILE", help="Also write the paper's CNN, as a model that can fly.")
    ] = None,
    force: Annotated[bool, Option("--force", help="Replace the model file if it exists.")] = False,
    as_json: AsJson = False,
) -> None:
    """Train the CSI predictor, compare it with the paper's CNN, and write it as ONNX."""
    one_blas_thread()
    import msgspec

    import ground.training
    from ground.training.channels import as_channels
    from ground.training.extra import require_extra
    from onboard.core.files import write_atomically

    _check_writable(out, "--out", force)
    if paper_out:
        _check_writable(paper_out, "--paper-out", force)
        if not paper_epochs or os.path.realpath(paper_out) == os.path.realpath(out):
            raise InputError("--paper-out needs --paper-epochs of 1 or more, and another file than --out")
    simulated = source is None or (source.suffix.lower() == ".toml" and not source.is_dir())
    overrides = [*(overrides or ()), *as_settings(**place_settings(lat, lon, place))]
    if overrides and not simulated:
        raise InputError(f"--set and a place change simulated channels, and {source} is not a scenario")
    if axes and source and (os.path.isdir(source) or source.suffix.lower() == ".mcap"):
        raise InputError(f"--axes is for an array of channels, and {source} is a run")
    scenario = one_pass(
        scenario_of(source if simulated else None, overrides, {"seed": seed, "channels_axes": axes})
    )
    array, name, notes = _simulate(scenario, slots) if simulated or source is None else _read(source, axes)
    channels, array_notes = as_channels(array, "the simulation" if simulated else str(source), slots)
    for text in notes + array_notes:
        warnings.warn(text, stacklevel=2)
    require_extra()
    sizes = map(counted, channels.shape, ("slot", "terminal", "antenna"))
    note("training on {} of {} and {}".format(*sizes))
    trained = ground.training.train(channels, name, scenario.run.seed, paper_epochs)
    if paper_epochs and trained.paper_curve is None:
        warnings.warn(
            "the paper's CNN is left out: it needs 4 terminals that are heard together", stacklevel=2
        )
    if paper_out:
        write_atomically(paper_out, ground.training.paper_model(channels, scenario.run.seed, paper_epochs))
    write_atomically(out, trained.model)
    result = {"format": FORMAT, "trained_on": name, **msgspec.to_builtins(trained), "model": os.fspath(out)}
    result |= {"paper_model": paper_out and os.fspath(paper_out), **_timing(trained.model)}
    if as_json:
        import json

        print(json.dumps(result, indent=2))
    else:
        print("\n".join(_lines(result)))


def _check_writable(out: Path, option: str, force: bool) -> None:
    if os.path.isdir(out) or not os.path.isdir(out.parent):
        raise InputError(f"cannot write {out}: {option} must name a file in a folder that exists")
    if os.path.isfile(out) and out.stat().st_size and not force:
        raise InputError(f"{out} already exists: choose another {option}, or replace it with --force")


def _simulate(scenario: "Scenario", slots: int | None) -> tuple["np.ndarray", str, list[str]]:
    from ground.training.api import describe_fading
    from ground.training.channels import SIMULATED_SLOTS, pass_channels

    channels, notes = pass_channels(scenario, slots or scenario.run.slots or SIMULATED_SLOTS)
    trace = scenario.channel.channels
    return channels, trace.name if trace else describe_fading(scenario), notes


def _read(source: Path, axes: str | None) -> tuple["np.ndarray", str, list[str]]:
    from ground.training.channels import file_channels
    from hil.recording.csi import recorded_csi
    from hil.recording.folder import RECORDING

    if os.path.isdir(source):
        return recorded_csi(source / RECORDING), f"the run {source.resolve().name}", []
    array, notes = (
        (recorded_csi(source), []) if source.suffix.lower() == ".mcap" else file_channels(source, axes)
    )
    return array, source.name, notes


def _timing(model: bytes) -> dict[str, Any]:
    import msgspec

    from ground.training.timing import time_predictor
    from onboard.core.machine import describe_machine
    from onboard.prediction import load_model
    from onboard.prediction.runtime import runtime_fault

    if fault := runtime_fault():
        warnings.warn(f"the model was neither tried nor timed: {fault}", stacklevel=2)
    times = None if fault else msgspec.to_builtins(time_predictor(load_model(model)))
    return {"machine": str(describe_machine()), "times": times}


def _lines(result: dict[str, Any]) -> list[str]:
    from onboard.core.limits import CHANNEL_USE_S

    scores = []
    for score in result["scores"]:
        pilots = "every slot" if score["stride"] == 1 else f"every {score['stride']} slots"
        errors = (score[key] for key in ("repeat_last", "wiener", "ours", "paper_cnn"))
        scores.append((pilots, score["age"], *("" if each is None else f"{each:.2e}" for each in errors)))
    lines = [
        "Trained on {trained_on}: {training_slots:,} slots".format_map(result),
        "Mean squared error over the channel's power, on the next {validation_slots:,}:".format_map(result),
        table(("pilots", "slots ahead", "repeat last", "Wiener", "ours", "paper CNN"), scores),
    ]
    if times := result["times"]:
        calls = []
        for key, label in _CALLS.items():
            p50_s, p99_s = times[key]["p50_s"], times[key]["p99_s"]
            calls.append((label, f"{p50_s * 1e6:.1f}", f"{p99_s * 1e6:.1f}", f"{p50_s / CHANNEL_USE_S:.2f}"))
        lines += [
            "",
            f"For {times['terminals']} terminals of {times['antennas']} antennas, on {result['machine']}:",
            table(("", "median us", "p99 us", "median c.u."), calls),
        ]
        lines += ["", f"ONNX Runtime and torch differ by at most {result['onnx_difference']:.1e}"]
    lines.append(f"Model: {result['model']}")
    if result["paper_model"]:
        lines.append(f"The paper's CNN: {result['paper_model']}")
    return lines
