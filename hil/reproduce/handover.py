"""A slot of the joint period, as the paper has it: links take no time, and one satellite predicts its CSI."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from typing import Any, NamedTuple

from hil.comparison.alternation import alternate
from hil.engine.paper_air import slot_request
from hil.reproduce.scene import Scene, averaged, channel_key
from models.channel import SlotChannel, open_channel
from models.contacts import plan_contacts
from models.orbits import Track
from models.scenario import Scenario
from models.world import payload_settings
from onboard.handover.compound import CompoundPlanner
from onboard.prediction import Predictor, default_model
from onboard.prediction.predictor import Forecast
from onboard.protocol.handover import Csi
from onboard.protocol.planning import SlotPlan, SlotRequest
from onboard.protocol.records import COMPLEX
from onboard.solver.packing import Packed

AGES = (1, 4, 16)  # of a prediction, in slots

_HISTORY_SLOTS = 128
_APART_SLOTS = 10  # between draws; the default fading forgets in 4


class _Draw(NamedTuple):
    departing: SlotChannel
    entering: SlotChannel
    forecasts: dict[int, Forecast]  # of the departing satellite's channels, by age


def measure_handover(
    scene: Scene, variant: Scenario, scheme: str, age: int = 1, alone: str = "departing"
) -> dict[str, Any]:
    """`scheme` is none, centralized, distributed, or pilots: centralized, with pilots from both."""
    efficiency, figures = _efficiency(variant, scheme), []
    compound = None if scheme == "none" else CompoundPlanner(scene.design(variant), scheme == "distributed")
    planner = compound.planner if compound else scene.planner(variant)
    for index, draw in enumerate(_draws(scene, variant)):
        planner.forget()
        channels = [draw.departing, draw.entering] if compound else [getattr(draw, alone)]
        request = _request(scene, variant, index, channels[-1], scheme)
        if compound:
            plans = _halves(compound, request, _departing_csi(variant, draw, scheme, age), scheme)
        else:
            plans = [planner.plan(request)]
        figures.append(scene.score(variant, request, plans, channels, efficiency)[1])
    return averaged(figures)


def joint_problems(scene: Scene, variant: Scenario, scheme: str) -> Iterator[Packed]:
    """Each draw's, which lasts until the next is taken."""
    compound = CompoundPlanner(scene.design(variant), scheme == "distributed")
    for index, draw in enumerate(_draws(scene, variant)):
        request = _request(scene, variant, index, draw.entering, scheme)
        yield compound.pose(request, _departing_csi(variant, draw, scheme, 1), 0.0)[0]


def _halves(compound: CompoundPlanner, request: SlotRequest, csi: Csi, scheme: str) -> list[SlotPlan]:
    if scheme != "distributed":
        return [*compound.halves(request, csi, 0.0)[:2]]
    problem, solution = compound.pose(request, csi, 0.0)
    for view, part in zip(solution, alternate(problem).solution, strict=True):
        view[:] = part
    return [*compound.split(compound.planner.finish(request.slot), csi.power_w)[:2]]


def _efficiency(variant: Scenario, scheme: str) -> float:
    efficiency = variant.efficiency(variant.paper_processing_s + variant.pilot_s * (scheme == "pilots"))
    return max(efficiency, 1e-3)  # the planner refuses a slot with no time at all


def _request(scene: Scene, variant: Scenario, index: int, channel: SlotChannel, scheme: str) -> SlotRequest:
    request = slot_request(variant, 0, channel, scene.requests(variant, index, channel))
    request.efficiency = _efficiency(variant, scheme)
    return request


def _departing_csi(variant: Scenario, draw: _Draw, scheme: str, age: int) -> Csi:
    known, error = draw.departing.estimate, variant.channel.csi_error
    if scheme != "pilots":
        known, error = draw.forecasts[age].channels, draw.forecasts[age].relative_variance
    return Csi(
        slot=0,
        table=0,
        power_w=payload_settings(variant).power_w,
        channels=known.astype(COMPLEX).tobytes(),
        beam_gains=draw.departing.beam_gains.tobytes(),
        error_variance=error,
    )


def _draws(scene: Scene, variant: Scenario) -> list[_Draw]:
    return scene.keep(("handover", channel_key(variant)), lambda: _make_draws(scene, variant))


def _make_draws(scene: Scene, variant: Scenario) -> list[_Draw]:
    contact_plan = scene.keep("contact_plan", lambda: plan_contacts(scene.world))
    start = scene.world.start + timedelta(
        seconds=(contact_plan.handovers[0].joint_period.start - _HISTORY_SLOTS) * variant.slot_s
    )
    world = replace(scene.world, scenario=variant, track=Track(scene.world.satellite, start))
    departing = open_channel(world, scene.beams(variant))
    entering = open_channel(
        world, scene.beams(variant), Track(contact_plan.contacts[1].track.satellite, start)
    )
    predictor = Predictor(len(world.terminals), variant.payload.antennas)
    predictor.use(default_model())

    slots = range(_HISTORY_SLOTS, _HISTORY_SLOTS + scene.draws * _APART_SLOTS, _APART_SLOTS)
    forecasts: dict[int, dict[int, Forecast]] = {slot: {} for slot in slots}
    draws = []
    for slot in range(slots[-1] + 1):
        now = departing.slot(slot)
        if slot in slots:
            draws.append(_Draw(now, entering.slot(slot), forecasts[slot]))
        predictor.observe(slot, now.estimate)
        predictor.step()
        for age in AGES:
            if slot + age in slots:
                forecast = predictor.predict(slot + age)
                forecasts[slot + age][age] = forecast._replace(channels=forecast.channels.copy())
    return draws
