"""What a release must pass on its board before it flies: `python -m onboard.selftest`.

It compiles the kernels on the way, and checks their answers against plain NumPy.
"""

import sys
import warnings

import numpy as np

from onboard.bench.slots import time_slots
from onboard.bench.synthetic import SyntheticSlots
from onboard.core.console import exit_code_of
from onboard.core.errors import FlareError
from onboard.prediction import default_model, load_model
from onboard.prediction.runtime import runtime_fault
from onboard.protocol.planning import SlotPlan, SlotRequest
from onboard.protocol.records import COMPLEX, IDLE, INDEX, REPORT, STREAM
from onboard.runtime.startup import warm_payload
from onboard.solver.api import solve
from onboard.solver.problem import Beam, Group, Problem
from onboard.solver.scoring import budget_use, true_rates_bps
from onboard.synthetic.draws import KINDS, draw_problem

TOLERANCE = 1e-4
SLOTS = 20


def check_lone_user() -> None:
    """Its best plan is known: all the band and power, along its channel."""
    channel = np.array([4 + 1j, 3 - 2j, 1 - 4j, -2 - 3j]) * 1e-7
    bits, bandwidth_hz, power_w, noise_w_per_hz = 9e8, 1e8, 400.0, 1e-20
    snr = power_w * np.vdot(channel, channel).real / (noise_w_per_hz * bandwidth_hz)
    expected_s = bits / (bandwidth_hz * np.log2(1 + snr))
    problem = Problem([Beam([[Group(channel, bits)]], bandwidth_hz, power_w, noise_w_per_hz)], efficiency=1.0)
    for method, precoder in (("native", "optimal"), ("native", "zf"), ("osqp", "optimal")):
        latency_s = solve(problem, precoder, method).beams[0].latency_s or np.inf
        if not abs(latency_s / expected_s - 1) < 10 * TOLERANCE:
            raise FlareError(
                f"{method} with {precoder} gives {latency_s:g} s where {expected_s:g} s is right"
            )


def check_drawn_beams() -> None:
    for kind in KINDS:
        problem = draw_problem(kind, 4, seed=0)
        for precoder in ("optimal", "zf"):
            solution = solve(problem, precoder)._solution
            rates_bps = true_rates_bps(problem._packed, solution)
            if not np.allclose(solution.groups["rate_bps"], rates_bps, rtol=TOLERANCE, atol=1.0):
                raise FlareError(f"{precoder} misstates its rates on {kind} beams")
            if not (budget_use(problem._packed, solution) <= 1 + TOLERANCE).all():
                raise FlareError(f"{precoder} exceeds a budget on {kind} beams")


class CheckedSlots(SyntheticSlots):
    def deliver(self, plan: SlotPlan) -> None:
        power_w = np.sum(np.abs(np.frombuffer(plan.precoders, COMPLEX)) ** 2)
        if not 0 < power_w <= self.settings.power_w * (1 + TOLERANCE):
            raise FlareError(f"slot {plan.slot} radiates {power_w:g} W of {self.settings.power_w:g} W")
        super().deliver(plan)


class CheckedPhysicalSlots(SyntheticSlots):
    """The generator finds each SINR from the element weights, and the terminals report it."""

    _expected_db = np.zeros(0)

    def request(self, slot: int) -> SlotRequest:
        request = super().request(slot)
        assert request.sight
        reported_db = np.frombuffer(request.sight.reports, REPORT)["sinr_db"]
        if slot and not np.median(np.abs(reported_db[np.isfinite(reported_db)] - self._expected_db)) < 1:
            raise FlareError(f"slot {slot - 1} misstates its streams' SINRs")
        return request

    def deliver(self, plan: SlotPlan) -> None:
        assert plan.aim
        stream = np.frombuffer(plan.user_group, INDEX)
        self._expected_db = np.frombuffer(plan.aim.streams, STREAM)["sinr_db"][stream[stream != IDLE]]
        super().deliver(plan)


def check_model() -> None:
    """A board on which ONNX Runtime fails can still fly; a bad model is the release's fault."""
    if fault := runtime_fault():
        warnings.warn(f"{fault}, so the linear predictor will serve", stacklevel=1)
    else:
        load_model(default_model() or b"")


def self_test() -> None:
    warm_payload()
    check_lone_user()
    check_drawn_beams()
    time_slots(CheckedSlots(SLOTS, seed=0))
    time_slots(CheckedPhysicalSlots(SLOTS, seed=0, physical=True))
    check_model()
    print("the self-test passed")


if __name__ == "__main__":
    sys.exit(exit_code_of(self_test))
