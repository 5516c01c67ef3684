"""The slot planner: three compiled calls on arrays that are allocated once, after the pilots or ahead."""

import math
from functools import cache, partial
from itertools import product
from time import perf_counter

import numpy as np

from onboard.core.choices import FLIGHT_METHODS, PRECODERS
from onboard.correction import Corrector
from onboard.jit import bind_entry, new_record, now_s
from onboard.planner.checks import check_beam_table, check_cache_table, check_settings
from onboard.planner.foresight import Foresight
from onboard.planner.interface import STAGES
from onboard.planner.kernels.stages import finish_slot, pose_slot
from onboard.planner.kernels.state import SPOT, STATE, TERMINAL
from onboard.protocol.planning import BeamTable, CacheTable, Settings, SlotPlan, SlotRequest
from onboard.protocol.records import BEAM_PLAN, COMPLEX, GROUP_PLAN, IDLE, INDEX, REAL, REQUEST, raw
from onboard.radio.rules import LINK_SETTINGS, MISFIT, refusal
from onboard.solver import native
from onboard.solver.custom import CustomSolver, scorer
from onboard.solver.kernels.driver import UNLIMITED
from onboard.solver.packing import BEAM, GROUP, Packed, Solution, blank_solution
from onboard.solver.sca.kernels.memory import MEMORY

PIPELINE_STEPS = 40  # bounds a preparation: a beam takes about 3, and a rare multicast one hundreds


class SlotPlanner:
    """Our `Planner`. It plans slot after slot on one set of tables, and starts each from the last.

    With two satellites, channels and precoders span both arrays, a beam has a gain from each, and each
    satellite has the whole of `settings.power_w`. A `solver` takes the place of the settings' method.
    """

    def __init__(
        self,
        settings: Settings,
        beam_table: BeamTable,
        cache_table: CacheTable,
        satellites: int = 1,
        solver: CustomSolver | None = None,
    ) -> None:
        check_beam_table(beam_table)
        check_cache_table(cache_table)
        self._state = state = new_record(STATE)
        state["satellites"], state["first_power_ratio"] = satellites, 1.0
        check_settings(settings, satellites)
        self.settings, self._custom_solver = settings, solver
        users, beams = len(beam_table.user_beam), len(beam_table.radius_km)
        spots, terminals = np.zeros(beams, SPOT), np.zeros(users, TERMINAL)
        spots["first_terminal"] = IDLE
        for user, beam in reversed(list(enumerate(beam_table.user_beam))):
            if beam != IDLE:
                terminals["next_in_beam"][user] = spots["first_terminal"][beam]
                spots["first_terminal"][beam] = user
        self._foresight = Foresight(cache_table, users)
        self.foresee_requests = self._foresight.foresee_requests
        self._files, uncached_bits = self._foresight.files, self._foresight.uncached_bits

        shape = (users, settings.antennas * satellites)
        self._problem = problem = Packed(
            np.zeros(beams, BEAM), np.zeros(users, GROUP), np.zeros(shape, COMPLEX)
        )
        self._solution = solution = blank_solution(problem)
        inputs = np.zeros(shape, COMPLEX), np.zeros(users, REQUEST), np.zeros((beams, satellites), REAL)
        outputs = np.zeros(users, INDEX), np.zeros(users, GROUP_PLAN), np.zeros(beams, BEAM_PLAN)
        self._inputs = tuple(map(raw, inputs))
        self._outputs = tuple(map(raw, (*outputs, solution.precoders)))
        self._precoder_bytes = shape[1] * COMPLEX.itemsize

        tables = (state, spots, terminals, uncached_bits)
        self._pose = bind_entry(
            pose_slot, (*tables, *problem, solution.multipliers, outputs[1], *inputs), 1.0, 0.0, 0.0, 0
        )
        self._solve_natively = partial(native.solver(), *problem, *solution)
        results = (solution.beams, solution.groups, solution.multipliers, problem.groups, inputs[1])
        self._finish = bind_entry(finish_slot, (spots, terminals, *results, *outputs))
        self._osqp_memory = np.zeros((users, MEMORY))
        self._warm_start = terminals["multiplier"], solution.beams["log_price_ratio"], self._osqp_memory
        self._terminals, self._stages_s = terminals, dict.fromkeys(STAGES, 0.0)

        self.prepared_slot: int | None = None
        self._unprepared_start: list[np.ndarray] = []  # the warm start that the preparation began from
        self._rows = np.zeros(users, np.int64)
        self.corrector = Corrector(
            problem, solution, outputs[1], self._rows, uncached_bits[: self._files], satellites
        )
        self.retune(settings)

    def retune(self, settings: Settings) -> None:
        """Take other settings for the same antennas, and keep the warm start."""
        state = self._state[0]
        satellites = int(state["satellites"])
        check_settings(settings, satellites)
        assert settings.antennas == self.settings.antennas
        self.discard()
        self.corrector.retune(settings)
        self._foresight.retune(settings)
        self.settings = settings
        self._precoder = PRECODERS.index(settings.precoder)
        self._budget_s = math.inf if settings.deadline_s is None else settings.deadline_s
        self._osqp_layout: tuple | None = None
        for name in LINK_SETTINGS:
            state[name] = getattr(settings, name)
        state["weighted"] = settings.schedule == "weighted"
        state["by_need"] = settings.power_sharing == "need"
        state["nulls"] = settings.antennas * (1 if settings.precoder == "zf-distributed" else satellites)
        state["by_channel"] = settings.grouping == "channel"
        state["zero_forcing"] = settings.precoder != "optimal"

    def take_stages_s(self) -> dict[str, float]:
        spent_s, self._stages_s = self._stages_s, dict.fromkeys(STAGES, 0.0)
        return spent_s

    def plan(self, request: SlotRequest) -> SlotPlan:
        corrected = None
        if self.prepared_slot == request.slot:
            corrected = self.correct(request, request.efficiency, request.csi_error_variance)
            # With nobody served, a new request would wait while the whole satellite idles.
            if corrected.groups or self._state["satellites"][0] > 1:
                return corrected
        self._solve(request, self._files)
        solved_s = perf_counter()
        plan = self.finish(request.slot)
        self._stages_s["plan"] += perf_counter() - solved_s
        return plan if plan.groups else corrected or plan

    def prepare(self, foreseen: SlotRequest, latest: SlotRequest, partner_channels: bytes = b"") -> None:
        """Plan a slot on its predicted CSI and requests. `latest` is a real request, as `correct` takes."""
        self.discard()
        start = [part.copy() for part in self._warm_start]
        beams = self._solve(foreseen, self._files + len(self._rows))
        solved_s = perf_counter()
        self._finish()
        self.prepared_slot, self._unprepared_start = foreseen.slot, start
        self._rows[:] = self._terminals["row"]
        self.corrector.load(foreseen.slot, beams, partner_channels)
        self.corrector.warm_up(latest)
        self._stages_s["plan"] += perf_counter() - solved_s

    def draft(self, foreseen: SlotRequest) -> SlotPlan:
        """Plan a slot on its predicted CSI and requests, for another to correct."""
        self._solve(foreseen, self._files + len(self._rows))
        return self.finish(foreseen.slot)

    def correct(self, request: SlotRequest, efficiency: float, csi_error: float) -> SlotPlan:
        began_s = perf_counter()
        plan = self.corrector.correct(request, efficiency, csi_error)
        self._stages_s["correction"] += perf_counter() - began_s
        self.prepared_slot = None
        return plan

    def discard(self) -> None:
        """Drop a preparation that was not used. No later plan shows that it was made."""
        if self.prepared_slot is not None:
            self.prepared_slot = None
            for part, before in zip(self._warm_start, self._unprepared_start, strict=True):
                part[:] = before

    def pose(self, request: SlotRequest, foreseen: bool = False) -> tuple[Packed, Solution]:
        """The slot's problem, and the arrays that another solver fills before `finish`. Both are views."""
        return self._views(self._pose_rows(request, self._files + foreseen * len(self._rows)))

    def finish(self, slot: int) -> SlotPlan:
        groups = self._finish()
        user_group, group_plans, beam_plans, precoders = self._outputs
        return SlotPlan(
            slot=slot,
            user_group=user_group.tobytes(),
            groups=group_plans[: groups * GROUP_PLAN.itemsize].tobytes(),
            precoders=precoders[: groups * self._precoder_bytes].tobytes(),
            beams=beam_plans.tobytes(),
        )

    def set_first_power(self, power_w: float) -> None:
        """Give the first of two satellites a budget of its own, shared among the beams like the second's."""
        self._state["first_power_ratio"] = power_w / self.settings.power_w

    def forget(self) -> None:
        """Start the next slot cold, so that its plan depends on its request alone."""
        self.discard()
        for part in self._warm_start:
            part[:] = 0
        self._osqp_layout = None

    def _solve(self, request: SlotRequest, files: int) -> int:
        start = now_s()
        beams = self._pose_rows(request, files)
        posed = now_s()
        if self._custom_solver:
            self._stages_s["grouping"] += posed - start
            return self._solve_with(self._custom_solver, beams)
        if self.settings.method == "native":
            ahead = self.settings.pipeline
            steps = PIPELINE_STEPS if ahead else UNLIMITED
            self._solve_natively(beams, self._precoder, start + self._budget_s, False, ahead, steps)
        elif self.settings.pipeline:
            self._step_on_osqp(beams, start + self._budget_s)
        else:
            self._solve_on_osqp(beams, start + self._budget_s)
        self._stages_s["grouping"] += posed - start
        self._stages_s["solve"] += now_s() - posed
        return beams

    def _solve_with(self, solver: CustomSolver, beams: int) -> int:
        """Only the user's code counts as the solve. Handing it the beams and checking it are our share."""
        began_s, before_s = perf_counter(), solver.spent_s
        if beams:
            solver.solve_into(*self._views(beams))
        self._stages_s["solve"] += (user_s := solver.spent_s - before_s)
        self._stages_s["plan"] += perf_counter() - began_s - user_s
        return beams

    def _pose_rows(self, request: SlotRequest, files: int) -> int:
        self.discard()
        channels, requests, beam_gains = self._inputs
        try:
            channels[:], requests[:], beam_gains[:] = request.channels, request.requests, request.beam_gains
        except ValueError:
            beams = MISFIT
        else:
            beams = self._pose(request.efficiency, request.feeder_delay_s, request.csi_error_variance, files)
        if beams < 0:
            users, antennas = self._problem.channels.shape
            raise refusal(beams, request.efficiency, users, antennas, len(self._problem.beams))
        return beams

    def _views(self, beams: int) -> tuple[Packed, Solution]:
        problem, solution = self._problem, self._solution
        groups = problem.beams["groups"][:beams].sum()
        users = problem.groups["users"][:groups].sum()
        return Packed(problem.beams[:beams], problem.groups[:groups], problem.channels[:users]), Solution(
            solution.beams[:beams],
            solution.groups[:groups],
            solution.precoders[:groups],
            solution.multipliers[:users],
        )

    def _step_on_osqp(self, beams: int, deadline: float) -> None:
        from onboard.solver.osqp_sca import prepare_packed

        rows = self._terminals["row"]
        served = rows != IDLE
        memory = np.empty((np.count_nonzero(served), MEMORY))
        memory[rows[served]] = self._osqp_memory[served]
        if beams:
            prepare_packed(*self._views(beams), self.settings.precoder, memory, deadline)
        self._osqp_memory[served], self._osqp_memory[~served] = memory[rows[served]], 0.0

    def _solve_on_osqp(self, beams: int, deadline: float) -> None:
        from onboard.solver.osqp_sca import solve_packed

        if beams == 0:
            return
        problem, solution = self._views(beams)
        # Its warm start is the last plan, row for row, so it holds only while the same groups stand.
        layout = problem.groups["subband"].tobytes(), self._terminals[["row", "group"]].tolist()
        earlier = solution if layout == self._osqp_layout else None
        left_s = None if deadline == math.inf else max(deadline - now_s(), 0.0)
        found = solve_packed(problem, self.settings.precoder, left_s, earlier)
        self._osqp_layout = layout
        for view, part in zip(solution, found, strict=True):
            view[:] = part


@cache
def warm_up() -> None:
    """Compile or load every kernel and library, by planning a slot with each method."""
    scorer()  # a board's supervisor would not wait for it to compile when a user's solver comes
    table = BeamTable(lat_deg=[0.0], lon_deg=[0.0], radius_km=[100.0], user_beam=[0, 0])
    request = SlotRequest(
        slot=0,
        efficiency=1.0,
        channels=(1e-7 * np.eye(2, Settings().antennas, dtype=COMPLEX)).tobytes(),
        requests=np.array([(0, 1e9, 0, 0), (1, 1e9, 0, 0)], REQUEST).tobytes(),
        beam_gains=np.zeros(1, REAL).tobytes(),
    )
    for method, pipeline in product(FLIGHT_METHODS, (False, True)):
        library = CacheTable(file_bits=[1e9, 1e9], cached_fraction=[1.0, 1.0])
        SlotPlanner(Settings(method=method, pipeline=pipeline), table, library).plan(request)
