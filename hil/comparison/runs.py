"""Flies every scheme and baseline through the same handover."""

from functools import partial
from pathlib import Path
from typing import Any

from ground.training import quick_model
from hil.run.run import fly_pass
from hil.studies.runner import gather
from hil.summary.figures import summarize
from models.contacts import ContactPlan
from models.scenario import Scenario, with_settings
from onboard.core.console import note
from onboard.core.files import write_atomically
from onboard.protocol.handover import COHERENT_SCHEMES

TIMINGS: dict[str, dict[str, Any]] = {
    "paper": {"timing": "paper", "delayed": False},
    "delayed": {"timing": "paper", "delayed": True},
    "measured": {"timing": "measured", "delayed": True},
}
BASELINE = "baseline 2"  # its recording has both satellites' pilots
NO_HANDOVER = "none"


def variants(contact_plan: ContactPlan) -> dict[str, dict[str, Any]]:
    cut_s = (contact_plan.handovers[0].joint_period.start - 1) * contact_plan.world.scenario.slot_s
    pilots = {"scheme": "centralized", "departing_csi": "pilots"}
    return {
        NO_HANDOVER: {"scheme": "none"},
        "entering alone": {"scheme": "joint", "isl_outages": f"{max(cut_s, 0):.6f}-"},
        "distributed": {"scheme": "distributed"},
        "baseline 3": {**pilots, "precoder": "zf"},
        "centralized, zf": {"scheme": "centralized", "precoder": "zf"},
        BASELINE: pilots,
        "centralized": {"scheme": "centralized"},
        "joint, no sounding": {"scheme": "joint", "sounding_slots": 0},
        "joint, no bridge": {"scheme": "joint", "bridge": False, "ahead": False},
        "joint": {"scheme": "joint"},
        **{f"{each}, within the slot": {"scheme": each, "ahead": False} for each in COHERENT_SCHEMES},
    }


def run_folder(out: Path, timing: str, name: str) -> Path:
    return out / timing / name.replace(",", "").replace(" ", "-")


def fly_variants(contact_plan: ContactPlan, timings: list[str], out: Path) -> list[dict[str, Any]]:
    """A row for each: its timing and name, and the handover's figures."""
    scenario = _with_one_model(contact_plan.world.scenario, out)
    tasks = {
        f"{name}, {timing} timing": partial(_fly, scenario, timing, name, settings, out)
        for timing in timings
        for name, settings in variants(contact_plan).items()
        if not name.endswith("within the slot") or (TIMINGS[timing]["delayed"] and scenario.planner.pipeline)
    }
    return list(gather(tasks, "run").values())  # one at a time, since measured timing needs the cores


def _fly(scenario: Scenario, timing: str, name: str, settings: dict[str, Any], out: Path) -> dict[str, Any]:
    note(f"{name}, {timing} timing")
    flown = fly_pass(with_settings(scenario, TIMINGS[timing] | settings), run_folder(out, timing, name))
    if flown.stopped_by:
        raise flown.stopped_by
    figures = summarize(flown.stats)["handover"]
    del figures["events"]
    return {"timing": timing, "name": name, **figures}


def _with_one_model(scenario: Scenario, out: Path) -> Scenario:
    """Trained once, as each run's gateway would train it."""
    if scenario.handover.model_file or scenario.handover.predictor != "trained":
        return scenario
    model, _ = quick_model(scenario)
    if model is None:
        return scenario
    write_atomically(out / "csi.onnx", model)
    return with_settings(scenario, {"model_file": out / "csi.onnx"})
