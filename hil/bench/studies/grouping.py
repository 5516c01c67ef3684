"""Channel-aware grouping against arrival order, in closed loop on the same channels and requests."""

from functools import partial

import numpy as np

from hil.bench.recording import bench_world, record_messages
from hil.bench.studies.result import Study, microseconds, side_by_side
from hil.recording.entries import Delivered, Entry, OfSatellite, PlanRecord, SlotScore
from hil.studies.runner import gather
from models.contacts import first_pass_alone
from models.scenario import Scenario, with_settings
from onboard.bench.results import percentile_s
from onboard.bench.slots import time_slots
from onboard.core.realtime import real_time
from onboard.protocol.records import BEAM_PLAN


def grouping_study(scenario: Scenario) -> Study:
    tasks = {grouping: partial(_fly, scenario, grouping) for grouping in ("arrival", "channel")}
    (label, arrival), (_, channel) = gather(tasks, "grouping").values()
    rows = side_by_side(arrival=arrival, channel=channel)
    description = f"Grouping with the {scenario.planner.precoder} precoder, on {label}"
    return Study(study="grouping", description=description, rows=rows)


def _fly(scenario: Scenario, grouping: str) -> tuple[str, dict[str, float | None]]:
    # With the even schedule and no pipeline on both sides, the difference is the grouping's alone.
    scenario = with_settings(scenario, {"grouping": grouping, "schedule": "even", "pipeline": False})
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
