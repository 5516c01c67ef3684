"""Our figures beside the published ones, as `flare calibrate` prints them."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from hil.calibration.budgets import Budget, BudgetCase, budget
from hil.calibration.downlink import PERCENTILES, Case, Figures, calibrate, eirp_dbw_per_mhz
from hil.calibration.published import BUDGETS, CALIBRATION
from models.scenario.presets import SATELLITES
from onboard.core.tables import table

TOLERANCE_DB = 0.5

Result = dict[str, Any]

_FIGURE_HEADS = ("coupling loss", "SIR", "SINR")
_BUDGET_HEADS = ("EIRP dBm", "G/T dB/K", "free space", "gas", "shadowing", "scintillation", "CNR")


def case_result(case: Case) -> Result:
    eirp = eirp_dbw_per_mhz(SATELLITES[case.satellite_set, case.band], case.altitude_km)
    given = {**case._asdict(), "eirp_dbw_per_mhz": round(eirp, 2), "percentiles": PERCENTILES}
    return given | _beside(calibrate(case), *CALIBRATION.get(case, (None, None)))


def all_results() -> Result:
    cases, budgets = list(map(case_result, CALIBRATION)), list(map(_budget_result, BUDGETS))
    largest_db = max(each["largest_difference_db"] for each in cases + budgets)
    return {
        "cases": cases,
        "link_budgets": budgets,
        "largest_difference_db": largest_db,
        "tolerance_db": TOLERANCE_DB,
    }


def case_text(result: Result) -> str:
    lines = [_cases_text([result])]
    if result["published"] is None:
        lines.append(
            "No published figures are held for this case. "
            f"Its EIRP density is {result['eirp_dbw_per_mhz']:g} dBW/MHz."
        )
    return "\n".join(lines)


def all_text(result: Result) -> str:
    rows = []
    for each in result["link_budgets"]:
        ours, published = (
            [f"{part[key]:.1f}" for key in Budget._fields] for part in (each, each["published"])
        )
        rows.append(
            (
                each["case"],
                each["band"],
                each["direction"],
                "ours",
                *ours,
                f"{each['largest_difference_db']:.2f}",
            )
        )
        rows.append(("", "", "", "3GPP", *published, ""))
    largest_db = result["largest_difference_db"]
    return (
        f"{_cases_text(result['cases'])}\n\n"
        "Link budgets (table 6.1.3.3-1) of set 1 at 600 km, seen at 30 degrees, in dB\n"
        f"{table(('case', 'band', 'link', '', *_BUDGET_HEADS, 'differs'), rows, text_columns=4)}\n\n"
        f"The largest difference is {largest_db:.2f} dB, "
        f"{'within' if largest_db <= TOLERANCE_DB else 'beyond'} the tolerance of {TOLERANCE_DB} dB."
    )


def _budget_result(case: BudgetCase) -> Result:
    return case._asdict() | _beside(budget(case), *BUDGETS[case])


def _beside(ours: Figures | Budget, number: int | None, published: Figures | Budget | None) -> Result:
    return {
        **ours._asdict(),
        "case": number,
        "published": published._asdict() if published else None,
        "largest_difference_db": round(float(np.abs(np.subtract(ours, published)).max()), 2)
        if published
        else None,
    }


def _cases_text(results: Iterable[Result]) -> str:
    def cells(part: Result) -> list[str]:
        return [" ".join(f"{value:5.1f}" for value in part[key]) for key in Figures._fields]

    rows = []
    for each in results:
        case = (
            each["case"] or "-",
            each["satellite_set"],
            f"{each['altitude_km']:g}",
            each["band"],
            each["colours"],
        )
        differs = f"{each['largest_difference_db']:.2f}" if each["published"] else ""
        rows.append((*case, "ours", *cells(each), differs))
        if each["published"]:
            rows.append((*[""] * len(case), "3GPP", *cells(each["published"]), ""))
    heads = ("case", "set", "km", "band", "colours", "", *_FIGURE_HEADS, "differs")
    return (
        "Downlink calibration of 3GPP TR 38.821 (table 6.1.1.2-1): 5th, 50th and 95th percentiles, in dB\n"
        + table(heads, rows, text_columns=6)
    )
