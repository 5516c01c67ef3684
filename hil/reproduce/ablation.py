"""Our design against the paper's in closed loop, and what each change gives."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from msgspec.structs import asdict

from hil.reproduce.designs import (
    ADDED_IN_TURN,
    CHANGES,
    DESIGNS,
    LEFT_OUT,
    OURS,
    PAPERS,
    Design,
    design_name,
    design_settings,
)
from hil.reproduce.verdicts import verdict_of
from hil.studies.charts import COLOURS, WIDTH_IN
from hil.studies.estimates import Estimate, figure, mean_of, ratio_of
from hil.studies.tables import Row
from hil.sweep.flight import PassFigures

TARGET = 1.5

_TIMES = {
    "mean_delivery_s": "Mean",
    "p95_delivery_s": "95th percentile",
    "worst_terminal_delivery_s": "Worst terminal's mean",
}
_OPENINGS = {"holds": "It meets", "fails": "It misses", "unclear": "The intervals are too wide to judge"}


class AblationTable(NamedTuple):
    heads: list[str]
    rows: list[list[str]]


class Ablation(NamedTuple):
    """One region's passes: for each design, the same seeds in the same order."""

    region: str
    passes: Mapping[Design, Sequence[PassFigures]]

    def values(self, design: Design, name: str) -> np.ndarray:
        return np.array([getattr(each, name) for each in self.passes[design]], float)

    def gain(self, before: Design, after: Design, name: str = "mean_delivery_s") -> Estimate:
        """How many times shorter."""
        return ratio_of(self.values(before, name), self.values(after, name))

    def summary(self) -> str:
        mean, p95, worst = (self.gain(PAPERS, OURS, name) for name in _TIMES)
        more_outage = mean_of(self.values(OURS, "outage_fraction") - self.values(PAPERS, "outage_fraction"))
        targets = {
            f"a mean at least {TARGET:g} times shorter": verdict_of(mean, (TARGET, math.inf)),
            "a 95th percentile that is no worse": verdict_of(p95, (1, math.inf)),
            "no more outage": _outage_verdict(more_outage),
        }
        sentences = [
            f"{self.region}: our design's delivery time is {mean} times shorter than the paper's "
            f"in the mean, {p95} times at the 95th percentile, and {worst} times for the worst terminal."
        ]
        for verdict, opening in _OPENINGS.items():
            if texts := [text for text, each in targets.items() if each == verdict]:
                named = " and ".join(filter(None, (", ".join(texts[:-1]), texts[-1])))
                sentences.append(f"{opening} the target{'s' * (len(texts) > 1)} of {named}.")
        return " ".join(sentences)

    def designs_table(self) -> AblationTable:
        heads = [
            "Design",
            "Mean (s)",
            "95th percentile (s)",
            "Worst terminal (s)",
            "Outage (%)",
            "Unfinished (%)",
            "In a second beam",
        ]
        rows = []
        for design in DESIGNS:
            mean, *others = (mean_of(self.values(design, name)) for name in _TIMES)
            unfinished, delivered = (
                self.values(design, name).sum() for name in ("unfinished", "files_delivered")
            )
            rows.append(
                [
                    design_name(design),
                    str(mean),
                    *(figure(each.mean) for each in others),
                    figure(100 * self.values(design, "outage_fraction").mean()),
                    f"{100 * unfinished / (unfinished + delivered):.1f}",
                    f"{self.values(design, 'in_second_beam').mean():.1f}",
                ]
            )
        return AblationTable(heads, rows)

    def changes_table(self) -> AblationTable:
        rows = []
        whole = math.log(self.gain(PAPERS, OURS).mean)
        for change, before, after in zip(CHANGES, ADDED_IN_TURN, ADDED_IN_TURN[1:], strict=False):
            added = self.gain(before, after)
            share = f"{round(100 * math.log(added.mean) / whole, 0) + 0:.0f}" if whole > 0 else "-"  # no -0
            rows.append([change.name, str(added), share, str(self.gain(LEFT_OUT[change], OURS))])
        return AblationTable(
            ["Change", "Added in turn: times shorter", "Share (%)", "Left out: times longer"], rows
        )

    def rows(self, first_seed: int) -> Iterator[Row]:
        """One a pass."""
        for design in DESIGNS:
            for index, each in enumerate(self.passes[design]):
                yield {
                    "region": self.region,
                    "design": design_name(design),
                    **design_settings(design),
                    "run.seed": first_seed + index,
                    **asdict(each),
                }


def _outage_verdict(more_outage: Estimate) -> str:
    if more_outage.mean <= 0:
        return "holds"
    return "fails" if more_outage.low > 0 else "unclear"


def draw_ablation(ablations: Sequence[Ablation]) -> Figure:
    drawn = Figure((WIDTH_IN, 3.0), layout="constrained")
    all_axes = drawn.subplots(1, len(_TIMES), sharey=True)
    height = 0.76 / len(ablations)
    for letter, axes, (name, label) in zip("abc", all_axes, _TIMES.items(), strict=True):
        for index, ablation in enumerate(ablations):
            mean, low, high, _ = np.array([mean_of(ablation.values(each, name)) for each in DESIGNS]).T
            axes.barh(
                np.arange(len(DESIGNS)) + (index + 0.5) * height - 0.38,
                mean,
                height,
                xerr=[mean - low, high - mean],
                color=COLOURS[(0, 4)[index]],
                label=ablation.region,
                error_kw={"elinewidth": 0.7, "capsize": 1.5, "capthick": 0.7},
            )
        axes.axhline(len(ADDED_IN_TURN) - 0.5, color="#888888", linewidth=0.6, linestyle=":")
        axes.set(xlabel="Delivery time (s)", title=f"({letter}) {label}")
        axes.grid(False, axis="y")
    all_axes[0].set_yticks(range(len(DESIGNS)), list(map(design_name, DESIGNS)))
    all_axes[0].invert_yaxis()
    drawn.legend(*all_axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=len(ablations))
    return drawn
