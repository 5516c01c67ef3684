"""The comparison, as a file and as Markdown."""

from pathlib import Path
from typing import Any

import msgspec

from hil.comparison.gap import measure_gap
from hil.comparison.runs import BASELINE, NO_HANDOVER, TIMINGS, fly_variants, run_folder
from hil.recording.folder import RECORDING, claim
from hil.recording.folder import SCENARIO as SCENARIO_FILE
from hil.summary.units import duration, percent
from models.contacts import plan_contacts
from models.scenario import Scenario, scenario_toml
from models.world import build_world
from onboard.core.errors import InputError
from onboard.core.files import write_atomically
from onboard.core.tables import markdown_table

FORMAT = "flare-handover/1"
RESULTS = "handover.json"

_COLUMNS = (
    "Scheme",
    "Timing",
    "Mean, Mbit/s",
    "Least, Mbit/s",
    "Gain",
    "Outage",
    "Exchanges",
    "Messages",
    "kB",
    "CSI to plan",
)


def compare_schemes(scenario: Scenario, timings: list[str], out: Path | None) -> tuple[dict[str, Any], Path]:
    """The results, and the folder that holds them and each run."""
    if unknown := [each for each in timings if each not in TIMINGS]:
        raise InputError(f"unknown timing {unknown[0]!r}: choose among {', '.join(TIMINGS)}")
    contact_plan = plan_contacts(build_world(scenario))
    period = contact_plan.handovers[0].joint_period if contact_plan.transmits_jointly else range(0)
    if not period or period.start >= contact_plan.slots:
        raise InputError(
            "; ".join(["these slots hold no joint period to compare", *contact_plan.world.notes])
        )
    folder = claim(out)
    write_atomically(folder / SCENARIO_FILE, scenario_toml(scenario).encode(errors="replace"))
    rows = fly_variants(contact_plan, timings, folder)
    gap = measure_gap(run_folder(folder, timings[0], BASELINE) / RECORDING)
    results = {"format": FORMAT, "rows": rows, "gap": gap}
    write_atomically(folder / RESULTS, msgspec.json.format(msgspec.json.encode(results)) + b"\n")
    return results, folder


def comparison_text(results: dict[str, Any]) -> str:
    plain_bps = {row["timing"]: row["mean_rate_bps"] for row in results["rows"] if row["name"] == NO_HANDOVER}
    rows = [_cells(row, plain_bps[row["timing"]]) for row in results["rows"]]
    lines = [
        markdown_table(_COLUMNS, rows, aligned=True),
        "",
        "Messages and kB are for one slot of the joint period, on the ISL and the feeder links together.",
    ]
    if (gap := results["gap"])["beams"]:
        lines += [
            f"The distributed alternation, over {gap['beams']:,} beams:",
            f"  the bandwidths agree within 3 exchanges in {percent(gap['agreed_in_3_fraction'])} of them; "
            f"median {gap['exchanges']['p50']:g}, p90 {gap['exchanges']['p90']:g}",
            f"  latency over the exact optimum after 3 exchanges: {_spread(gap['after_3_exchanges'])}",
            f"  and once converged: {_spread(gap['converged'])}",
        ]
    return "\n".join(lines)


def _cells(row: dict[str, Any], plain_bps: float) -> tuple[str, ...]:
    return (
        row["name"],
        row["timing"],
        f"{row['mean_rate_bps'] / 1e6:.1f}",
        f"{row['mean_least_rate_bps'] / 1e6:.1f}",
        f"{row['mean_rate_bps'] / plain_bps:.2f}" if plain_bps else "n/a",
        f"{100 * (row['outage_fraction'] or 0):.1f}%",
        f"{row['mean_exchanges'] or 0:.1f}",
        f"{(row['isl_messages'] + row['feeder_messages']) / row['slots']:.1f}",
        f"{(row['isl_bytes'] + row['feeder_bytes']) / row['slots'] / 1e3:.1f}",
        duration(row["wait_s"]["p50"]),
    )


def _spread(gaps: dict[str, float]) -> str:
    return ", ".join(f"{name} {100 * gap:+.1f}%" for name, gap in gaps.items())
