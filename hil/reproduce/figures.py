"""The charts of the paper's Figures 6 to 14."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hil.reproduce.samples import Samples, StudyKind, UnmeasuredError
from hil.studies.charts import Line, Panel
from hil.studies.estimates import mean_of, ratio_of

PRECODERS = {"optimal": "Optimal", "zf": "ZF"}
RHOS = (0.0, 0.9, 1.0)
CONVERGENCE_DBW = 25

_POWERS_DBW = (30, 32, 34, 36, 38, 40)
_POWER = "Transmit power (dBW)"
_METRICS = {
    "mean_rate_bps": ("Mean rate (Mbit/s)", 1e-6),
    "least_rate_bps": ("Least rate (Mbit/s)", 1e-6),
    "outage": ("Outage (%)", 100.0),
    "beam_delay_s": ("Delay (s)", 1.0),
}
_RATES_AND_OUTAGE = ("mean_rate_bps", "least_rate_bps", "outage")


class Scheme(NamedTuple):
    label: str
    settings: dict[str, Any]
    colour: int
    dash: int = 0


class Chart(NamedTuple):
    name: str
    title: str
    caption: str
    panels: Callable[[Samples], list[Panel]]


_BY_PRECODER = [Scheme(label, {"precoder": key}, at) for at, (key, label) in enumerate(PRECODERS.items())]


def _panel(
    samples: Samples,
    metric: str,
    axis: tuple[str, str, Sequence[float]],
    schemes: Sequence[Scheme],
    study: StudyKind = "slot",
    **style: Any,
) -> Panel:
    """`axis` is the setting, its label and its values."""
    (key, x_label, values), (y_label, unit) = axis, _METRICS[metric]
    lines = []
    for label, settings, colour, dash in schemes:
        means = [samples.mean(study, metric, **settings, **{key: x}).times(unit) for x in values]
        lines.append(Line(label, values, means, colour, dash))
    return Panel(x_label, y_label, lines, **style)


def _curve(label: str, curves: np.ndarray, colour: int, log: bool = False) -> Line:
    """For a log axis, the interval is that of the mean's logarithm, which never reaches zero."""
    means = [ratio_of(each, np.ones(len(each))) if log else mean_of(each) for each in curves.T]
    return Line(label, range(1, len(means) + 1), means, colour)


def _over_the_pass(samples: Samples) -> list[Panel]:
    steps, label = [step / 10 for step in range(11)], "Time from the rise (s)"
    unleaked = [
        Scheme(f"{name}, no leakage", {**settings, "leakage_db": -300}, colour, 1)
        for name, settings, colour, _ in _BY_PRECODER
    ]
    rates = _panel(samples, "mean_rate_bps", ("progress", label, steps), [*_BY_PRECODER, *unleaked])
    times_s, elevations_deg = (
        [samples.of("slot", metric, precoder="zf", progress=step)[:1] for step in steps]
        for metric in ("time_s", "elevation_deg")
    )
    x = [float(each[0]) for each in times_s]
    return [
        Panel(label, rates.y_label, [replace(line, x=x) for line in rates.lines]),
        Panel(label, "Elevation (degrees)", [Line("", x, list(map(mean_of, elevations_deg)), 6)]),
    ]


def _learning(samples: Samples) -> list[Panel]:
    lines: dict[float, list[Line]] = {}
    for rho in RHOS:
        lines[rho] = [
            _curve(part.capitalize(), samples.of("cnn", f"{part}_curve", rho=rho), colour, log=True)
            for colour, part in enumerate(("training", "validation"))
        ]
        if rho < 1:  # a channel that never changes is predicted exactly
            epochs, bound = lines[rho][0].x, samples.mean("cnn", "wiener", rho=rho)
            lines[rho].append(Line("Wiener predictor", epochs, [bound] * len(epochs), 2, 2, plain=True))
    errors = [y.mean for each in lines.values() for line in each for y in line.y]
    span = min(errors) / 3, 2 * max(errors)
    return [
        Panel("Epoch", "Mean squared error", each, f"\N{GREEK SMALL LETTER RHO} = {rho:g}", log_y_span=span)
        for rho, each in lines.items()
    ]


def _convergence(samples: Samples) -> list[Panel]:
    def curve(study: StudyKind, metric: str, unit: float, colour: int) -> list[Line]:
        label = "Distributed ZF (Algorithms 3 and 4)" if study == "exchanges" else "Baseline 2 (Algorithm 2)"
        return [_curve(label, unit * samples.of(study, metric, power_dbw=CONVERGENCE_DBW), colour)]

    panels = [
        Panel(
            "ISL exchange", "Least rate in a beam (Mbit/s)", curve("exchanges", "least_rate_curve", 1e-6, 2)
        ),
        Panel(
            "ISL exchange",
            "Share of the exact optimum (%)",
            curve("exchanges", "optimum_share_curve", 100, 2),
        ),
    ]
    with suppress(UnmeasuredError):
        panels.append(
            Panel(
                "Iteration", "Share of the last iterate (%)", curve("iterations", "final_share_curve", 100, 0)
            )
        )
    return panels


def _spacing(samples: Samples) -> list[Panel]:
    axis = ("antenna_spacing_wavelengths", "Spacing (wavelengths)", (0.1, 0.2, 0.3, 0.4, 0.5, 0.625, 0.75))
    return [_panel(samples, metric, axis, _BY_PRECODER) for metric in _RATES_AND_OUTAGE]


def _rician(samples: Samples) -> list[Panel]:
    axis = ("rician_factor_db", "Rician factor (dB)", (0.1, 2.5, 5, 10, 15, 20))
    return [_panel(samples, metric, axis, _BY_PRECODER) for metric in _RATES_AND_OUTAGE]


def _power(samples: Samples) -> list[Panel]:
    schemes = [
        Scheme(f"{each.label}, {design} beams", {**each.settings, "design": design}, each.colour, dash)
        for each in _BY_PRECODER
        for dash, design in enumerate(("adaptive", "fixed"))
    ]
    return [
        _panel(samples, metric, ("power_dbw", _POWER, _POWERS_DBW), schemes) for metric in _RATES_AND_OUTAGE
    ]


def cache_settings(placement: str, backhaul_bps: float) -> dict[str, Any]:
    return {
        "precoder": "optimal",
        "placement": placement,
        "backhaul_bps": backhaul_bps,
        "capacity_bits": None,
    }


def _cache(samples: Samples) -> list[Panel]:
    axis = ("fraction", "Cache over library size", (0.0, 0.1, 0.2, 0.4, 0.6, 0.8, 1.0))
    names = {"popular": "Most popular", "uniform": "Uniform", "random": "Random"}
    delays, savings = [], []
    for rate_bps in (250e6, 500e6, 1e9):
        schemes = [
            Scheme(names[each], cache_settings(each, rate_bps), at, at) for at, each in enumerate(names)
        ]
        panel = _panel(samples, "beam_delay_s", axis, schemes, title=f"{rate_bps / 1e6:,.0f} Mbit/s backhaul")
        lines = []
        for line, scheme in zip(panel.lines, schemes, strict=True):
            paired = [samples.of("slot", "beam_delay_s", **scheme.settings, fraction=x) for x in axis[2]]
            lines.append(replace(line, y=[mean_of(each - paired[-1]).times(1e3) for each in paired]))
        delays.append(panel)
        savings.append(replace(panel, y_label="Added by the backhaul (ms)", lines=lines))
    return delays + savings


def _handover(samples: Samples) -> list[Panel]:
    def schemes(precoder: str) -> list[Scheme]:
        names = {
            "centralized": "Centralized",
            "pilots": "Centralized with pilots (baselines 2 and 3)",
            "none": "No handover",
        }
        names |= {"distributed": "Distributed"} if precoder == "zf" else {}
        return [
            Scheme(label, {"scheme": scheme, "precoder": precoder}, (0, 4, 6, 2)[at], at)
            for at, (scheme, label) in enumerate(names.items())
        ]

    axis = ("power_dbw", "Transmit power of each satellite (dBW)", _POWERS_DBW)
    return [
        _panel(samples, "mean_rate_bps", axis, schemes(key), "handover", title=label)
        for key, label in PRECODERS.items()
    ]


def _csi_error(samples: Samples) -> list[Panel]:
    variances = (1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1.0)
    axis = ("csi_error", "Relative variance of the CSI error", variances)
    panels = []
    for metric in _RATES_AND_OUTAGE[:2]:
        panel = _panel(samples, metric, axis, [Scheme("Imperfect CSI", {"precoder": "optimal"}, 0)])
        rate = samples.mean("slot", metric, precoder="optimal", csi_error=0).times(1e-6)
        perfect = Line("Perfect CSI", variances, [rate] * len(variances), 2, 2, plain=True)
        panels.append(replace(panel, lines=[perfect, *panel.lines], log_x=True))
    return panels


CHARTS = (
    Chart(
        "fig06-pass",
        "Rate over the pass",
        "Leakage from the other beams rises with the signal, which flattens the peak overhead.",
        _over_the_pass,
    ),
    Chart(
        "fig07-cnn",
        "The CNN's error by epoch",
        "Table II's network on AR(1) fading, with the gains scaled into the range of its tanh layer. "
        "Intervals are over networks, each with its own data. No predictor beats the Wiener one, whose "
        "error is zero at rho 1.",
        _learning,
    ),
    Chart(
        "fig08-convergence",
        "Convergence of the handover's algorithms",
        f"Each satellite has {CONVERGENCE_DBW} dBW. A share is the yardstick's latency over the iterate's. "
        "Every turn of the distributed scheme is solved exactly, and (b) is of each draw's median beam. "
        "Algorithm 2 runs on the busiest beam of one draw in each layout.",
        _convergence,
    ),
    Chart("fig09-spacing", "Rate and outage against antenna spacing", "", _spacing),
    Chart("fig10-rician", "Rate and outage against the Rician factor", "", _rician),
    Chart(
        "fig11-power",
        "Rate and outage against power",
        "A terminal that falls between fixed beams is left out, which favours them.",
        _power,
    ),
    Chart(
        "fig12-cache",
        "Delay against cache size",
        "The delay of a beam's slowest request, with the optimal precoder. The radio accounts for most of "
        "it, so the lower row takes away each draw's delay with the whole library on board.",
        _cache,
    ),
    Chart(
        "fig13-handover",
        "The handover schemes against power",
        "As the joint period begins. The departing satellite's CSI is predicted one slot ahead by the "
        "model that flies, and links take no time. With no handover, that satellite serves alone.",
        _handover,
    ),
    Chart(
        "fig14-csi-error",
        "Rate against CSI error",
        "Optimal plans are made on the estimate and scored on the true channel. The variance is over the "
        "gain at the beam's centre.",
        _csi_error,
    ),
)
