"""What was measured: for each case, a sample from each independent layout of the terminals."""

from collections import defaultdict
from collections.abc import Mapping
from copy import copy
from typing import Any, Literal, NamedTuple

import numpy as np

from hil.studies.estimates import Estimate, mean_of

StudyKind = Literal["slot", "handover", "exchanges", "iterations", "cnn", "timing"]


class StudyEffort(NamedTuple):
    layouts: int
    draws: int  # of fading, requests and the moment, in each layout
    passes: int  # seeds of the closed loop
    slots: int | None  # in each of them
    networks: int  # trained for each rho
    epochs: int


FULL = StudyEffort(layouts=100, draws=10, passes=10, slots=None, networks=4, epochs=20)
QUICK = StudyEffort(layouts=10, draws=2, passes=3, slots=800, networks=2, epochs=3)


class StudyCase(NamedTuple):
    study: StudyKind
    settings: tuple[tuple[str, Any], ...]  # the scenario's, and the study's own


Measured = dict[StudyCase, dict[str, Any]]  # each metric is a number, or a curve


def case(study: StudyKind, **settings: Any) -> StudyCase:
    return StudyCase(study, tuple(sorted(settings.items())))


class UnmeasuredError(LookupError):
    """The study was left out."""


class Samples:
    def __init__(self) -> None:
        self._measured: dict[StudyCase, list[dict[str, Any]]] = defaultdict(list)
        self._changes: Mapping[str, Any] = {}

    def add(self, measured: Measured) -> None:
        """In the same order for every case, so that samples pair up."""
        for each, metrics in measured.items():
            self._measured[each].append(metrics)

    def under(self, changes: Mapping[str, Any]) -> "Samples":
        """The same questions with other settings, or with another "metric"."""
        view = copy(self)
        view._changes = changes
        return view

    def of(self, study: StudyKind, metric: str, **settings: Any) -> np.ndarray:
        settings = {"metric": metric, **settings, **self._changes}
        metric = settings.pop("metric")
        return self._values(case(study, **settings), metric)

    def mean(self, study: StudyKind, metric: str, **settings: Any) -> Estimate:
        return mean_of(self.of(study, metric, **settings))

    def _values(self, wanted: StudyCase, metric: str) -> np.ndarray:
        if wanted not in self._measured:
            raise UnmeasuredError(wanted.study)
        return np.array([metrics[metric] for metrics in self._measured[wanted]])


class CaseCollector(Samples):
    """Stands in for the samples before there are any, to learn which cases the figures and claims read."""

    def __init__(self) -> None:
        super().__init__()
        self.cases: dict[StudyCase, None] = {}

    def _values(self, wanted: StudyCase, metric: str) -> np.ndarray:
        self.cases[wanted] = None
        return np.ones((2, 2) if metric.endswith("curve") else 2)
