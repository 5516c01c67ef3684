"""Channel-aware grouping against arrival order, in closed loop on the same channels and wishes."""

from dataclasses import replace

import numpy as np

from hil.bench.scenario import ScenarioSlots
from hil.bench.studies.result import Row, Study, microseconds
from models.scenario import Scenario
from onboard.bench.results import percentile_s
from onboard.bench.slots import fly
from onboard.console import note
from onboard.runtime.realtime import real_time


def grouping_study(scenario: Scenario) -> Study:
    figures = {}
    for grouping in ("arrival", "channel"):
        note(f"flying with {grouping} grouping")
        # With the even schedule and no pipeline on both sides, the difference is the grouping's alone.
        planner = replace(scenario.planner, grouping=grouping, schedule="even", pipeline=False)
        source = ScenarioSlots(replace(scenario, planner=planner))
        figures[grouping] = _figures(source)
    rows: list[Row] = []
    for name, arrival in figures["arrival"].items():
        channel = figures["channel"][name]
        ratio = channel / arrival if arrival and channel is not None else None
        rows.append({"figure": name, "arrival": arrival, "channel": channel, "ratio": ratio})
    description = f"Grouping with the {scenario.planner.precoder} precoder, on {source.label}"
    return Study(study="grouping", description=description, rows=rows)


def _figures(source: ScenarioSlots) -> dict[str, float | None]:
    with real_time():
        flight = fly(source)
    beams, deliveries_s = np.concatenate(source.beam_plans), source.deliveries_s
    latencies_s = beams["latency_s"][np.isfinite(beams["latency_s"])]
    return {
        "files_delivered": len(deliveries_s),
        "mean_delivery_s": float(np.mean(deliveries_s)) if deliveries_s else None,
        "longest_delivery_s": max(deliveries_s, default=None),
        "mean_planned_latency_s": float(latencies_s.mean()) if len(latencies_s) else None,
        "mean_rate_mbps": float(np.mean(source.mean_rates_bps)) / 1e6,
        "share_of_beams_in_outage": float(beams["outage"].mean()) if len(beams) else None,
        "grouping_p50_us": microseconds(percentile_s(flight.stages_s["grouping"], 50)),
        "grouping_p99_us": microseconds(percentile_s(flight.stages_s["grouping"], 99)),
        "slot_p50_us": microseconds(percentile_s(flight.times_s, 50)),
        "slot_p99_us": microseconds(percentile_s(flight.times_s, 99)),
    }
