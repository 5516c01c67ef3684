"""The pieces of work, each of which may run in a process of its own."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from ground.training import paper_learning_curve
from hil.bench.recording import bench_world, record_messages
from hil.reproduce.convergence import measure_exchanges, measure_iterations
from hil.reproduce.handover import measure_handover
from hil.reproduce.samples import Measured, StudyCase, case
from hil.reproduce.scene import Scene
from hil.reproduce.slots import measure_slot
from models.contacts import first_pass_alone
from models.scenario import Scenario, with_settings
from onboard.bench.slots import time_slots
from onboard.core.limits import CHANNEL_USE_S
from onboard.core.realtime import collector_paused

LAYOUT_STUDIES: dict[str, Callable[..., dict[str, Any]]] = {
    "slot": measure_slot,
    "handover": measure_handover,
    "exchanges": measure_exchanges,
    "iterations": measure_iterations,
}

_STUDY_KEYS = ("progress", "scheme", "age", "alone")  # all others are the scenario's
_TIMED_SLOTS, _TIMED_BATCHES = 2000, 10


def measure_layout(scenario: Scenario, draws: int, cases: Sequence[StudyCase]) -> Measured:
    scene, measured = Scene(scenario, draws), {}
    unseeded = with_settings(scenario, {"run.seed": 0})
    for each in cases:
        own = {key: value for key, value in each.settings if key in _STUDY_KEYS}
        variant = replace(_variant(unseeded, each), run=scenario.run)
        measured[each] = LAYOUT_STUDIES[each.study](scene, variant, **own)
    return measured


@cache
def _variant(scenario: Scenario, of: StudyCase) -> Scenario:
    return with_settings(scenario, {key: value for key, value in of.settings if key not in _STUDY_KEYS})


def measure_cnn(rho: float, seed: int, epochs: int) -> Measured:
    curve = paper_learning_curve(rho, seed, epochs)
    metrics = {
        "training_curve": curve.training_mse,
        "validation_curve": curve.validation_mse,
        "training": curve.training_mse[-1],
        "validation": curve.validation_mse[-1],
        "unscaled": curve.training_mse[-1] * curve.scale**2,
        "wiener": curve.wiener_mse,
    }
    return {case("cnn", rho=rho): metrics}


def measure_timing(scenario: Scenario) -> list[Measured]:
    """Channel uses a busy beam, planned in full from a request's bytes, in batches of slots."""
    world = bench_world(with_settings(scenario, {"run.slots": _TIMED_SLOTS, "planner.pipeline": False}))
    source = record_messages(first_pass_alone(world), tell=lambda _: None)
    with collector_paused():
        times = time_slots(source)
    uses = np.array(times.times_s) / CHANNEL_USE_S * source.slots / max(times.busy_beams, 1)
    batches = np.array_split(uses, min(_TIMED_BATCHES, len(uses)))
    return [{case("timing"): {"mean": each.mean(), "p99": np.percentile(each, 99)}} for each in batches]
