"""Channel-aware grouping against arrival order, in closed loop on the same channels and requests."""

from dataclasses import replace

import numpy as np

from hil.bench.recording import bench_world, record_messages
from hil.bench.studies.result import Row, Study, microseconds
from hil.recording.entries import Delivered, Entry, OfSatellite, PlanRecord, SlotScore
from models.contacts import first_pass_alone
from models.scenario import Scenario
from onboard.bench.results import percentile_s
from onboard.bench.slots import time_slots
from onboard.core.console import note
from onboard.core.realtime import real_time
from onboard.protocol.records import BEAM_PLAN


def grouping_study(scenario: Scenario) -> Study:
    figures = {}
    for grouping in ("arrival", "channel"):
        note(f"flying with {grouping} grouping")
        # With the even schedule and no pipeline on both sides, the difference is the grouping's alone.
        planner = replace(scenario.planner, grouping=grouping, schedule="even", pipeline=False)
        label, figures[grouping] = _fly(replace(scenario, planner=planner))
    rows: list[Row] = []
    for name, arrival in figures["arrival"].items():
        channel = figures["channel"][name]
        ratio = channel / arrival if arrival and channel is not None else None
        rows.append({"figure": name, "arrival": arrival, "channel": channel, "ratio": ratio})
    description = f"Grouping with the {scenario.planner.precoder} precoder, on {label}"
    return Study(study="grouping", description=description, rows=rows)


def _fly(scenario: Scenario) -> tuple[str, dict[str, float | None]]:
    deliveries_s, mean_rates_bps, beam_plans = list[float](), list[float](), list[bytes]()

    def observe(entries: list[Entry]) -> None:
        for entry in entries:
            match entry:
                case Delivered():
                    deliveries_s.append(entry.delivery_s)
                case SlotScore():
                    mean_rates_bps.append(entry.mean_rate_bps)
                case OfSatellite(_, PlanRecord() as plan):
                    beam_plans.append(plan.beams)

    source = record_messages(first_pass_alone(bench_world(scenario)), observe)
    with real_time():
        times = time_slots(source)
    beams = np.frombuffer(b"".join(beam_plans), BEAM_PLAN)
    beams = beams[beams["power_w"] > 0]
    latencies_s = beams["latency_s"][np.isfinite(beams["latency_s"])]
    return source.label, {
        "files_delivered": len(deliveries_s),
        "mean_delivery_s": float(np.mean(deliveries_s)) if deliveries_s else None,
        "longest_delivery_s": max(deliveries_s, default=None),
        "mean_planned_latency_s": float(latencies_s.mean()) if len(latencies_s) else None,
        "mean_rate_mbps": float(np.mean(mean_rates_bps)) / 1e6,
        "share_of_beams_in_outage": float(beams["outage"].mean()) if len(beams) else None,
        "grouping_p50_us": microseconds(percentile_s(times.stages_s["grouping"], 50)),
        "grouping_p99_us": microseconds(percentile_s(times.stages_s["grouping"], 99)),
        "slot_p50_us": microseconds(percentile_s(times.times_s, 50)),
        "slot_p99_us": microseconds(percentile_s(times.times_s, 99)),
    }
