"""How far the distributed scheme's alternation stops from the exact optimum of its problem."""

from pathlib import Path
from typing import Any

import numpy as np

from hil.comparison.alternation import alternate, gap_to_optimum
from hil.recording.reader import read_entries
from onboard.handover.compound import CompoundPlanner
from onboard.protocol.control import Configure
from onboard.protocol.handover import BenchSlot, Csi

_MOST_EXCHANGES = 99


def measure_gap(recording: Path) -> dict[str, Any]:
    """Over every beam of every slot in which both satellites had pilots."""
    planner, entering = None, None
    gaps: dict[str, list[np.ndarray]] = {"after_3_exchanges": [], "converged": []}
    exchanges = []
    for entry in read_entries(recording, (Configure, BenchSlot), satellite_ids=(0, 1)):
        if isinstance(entry, Configure):
            planner = CompoundPlanner(entry, distributed=True)
        elif entry.partner != "leading":  # in a joint slot this is the leader's, which is asked first
            entering = entry
        elif planner and entering and entry.channels:
            power_w = planner.settings.power_w
            csi = Csi(
                slot=entry.slot,
                table=0,
                power_w=power_w,
                channels=entry.channels,
                beam_gains=entry.beam_gains,
                error_variance=entry.csi_error_variance,
            )
            problem, _ = planner.pose(entering, csi, 0.0)
            if len(problem.beams):
                converged = alternate(problem, _MOST_EXCHANGES)
                gaps["converged"].append(gap_to_optimum(problem, converged.solution))
                gaps["after_3_exchanges"].append(gap_to_optimum(problem, alternate(problem, 3).solution))
                exchanges.append(converged.exchanges)
    if not exchanges:
        return {"beams": 0}
    counts = np.minimum(np.concatenate(exchanges), _MOST_EXCHANGES)
    return {
        "beams": len(counts),
        "agreed_in_3_fraction": float(np.mean(counts <= 3)),
        "exchanges": _quantiles(counts),
        **{name: _quantiles(np.concatenate(each)) for name, each in gaps.items()},
    }


def _quantiles(values: np.ndarray) -> dict[str, float]:
    return {
        f"p{percent}": float(np.percentile(values, percent, method="lower")) for percent in (10, 50, 90, 99)
    }
