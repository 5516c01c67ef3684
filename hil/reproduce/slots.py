"""One satellite's slot, with the paper's formula for the delay: a file is sent whole at the slot's rate."""

from typing import Any, NamedTuple

import numpy as np

from hil.engine.paper_air import slot_request
from hil.reproduce.scene import Scene, averaged
from models.scenario import Scenario
from onboard.protocol.records import IDLE

_LEAST_RATE_BPS = 1.0  # keeps the delay of a terminal with no rate finite


class _Served(NamedTuple):
    """The covered terminals' slots, which no cache or backhaul changes. Arrays are [draws, terminals]."""

    figures: dict[str, Any]
    files: np.ndarray
    radio_s: np.ndarray
    feeder_s: np.ndarray  # [draws, 1]


def measure_slot(scene: Scene, variant: Scenario, progress: float | None = None) -> dict[str, Any]:
    """The means over the scene's draws. `progress` fixes the moment, from 0 at the rise to 1 at the set."""
    moment = None if progress is None else round(progress * scene.last_moment)
    radio = tuple(section for name, section in vars(variant).items() if name not in ("cache", "gateway"))
    served = scene.keep((radio, moment), lambda: _serve(scene, variant, moment))
    uncached_bits = scene.library(variant).file_bits * (1 - np.array(scene.cache(variant).cached_fraction))
    fetched_bits = uncached_bits[served.files]
    backhaul_s = fetched_bits / variant.gateway.backhaul_bps + served.feeder_s * (fetched_bits > 0)
    delays_s = np.maximum(served.radio_s, backhaul_s)
    beam = scene.user_beam(variant)[scene.user_beam(variant) != IDLE]
    return served.figures | {
        "mean_delay_s": delays_s.mean(),
        "beam_delay_s": np.mean([delays_s[:, beam == each].max(axis=1) for each in np.unique(beam)]),
        "time_s": (moment or 0) * scene.moment_s,
    }


def _serve(scene: Scene, variant: Scenario, moment: int | None) -> _Served:
    planner, efficiency = scene.planner(variant), variant.efficiency(variant.paper_processing_s)
    draws, files, radio_s, feeder_s = [], [], [], []
    for draw, now in enumerate(scene.channels(variant, moment)):
        requests = scene.requests(variant, draw, now)
        planner.forget()
        request = slot_request(variant, 0, now, requests)
        request.efficiency = efficiency
        rates_bps, figures = scene.score(variant, request, [planner.plan(request)], [now], efficiency)
        covered = requests[scene.user_beam(variant) != IDLE]
        draws.append(figures | {"elevation_deg": now.elevation_deg})
        files.append(covered["file"])
        sending_s = covered["remaining_bits"] / np.maximum(rates_bps, _LEAST_RATE_BPS)
        radio_s.append(sending_s + covered["propagation_s"])
        feeder_s.append([now.feeder_delay_s])
    return _Served(averaged(draws), np.array(files), np.array(radio_s), np.array(feeder_s))
