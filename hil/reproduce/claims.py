"""What the paper's Section VI states, and the settings that it leaves open."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

from hil.reproduce.figures import CONVERGENCE_DBW, PRECODERS, cache_settings
from hil.reproduce.handover import AGES
from hil.reproduce.samples import Samples, StudyKind
from hil.reproduce.verdicts import Claim, Reading, near
from hil.studies.estimates import Estimate, ratio_of

_RATE = "mean_rate_bps"
_AHEAD = (1 + 1e-9, math.inf)
_WIDE, _NO_LEAKAGE, _EVEN = {"max_aod_rad": math.pi / 2}, {"leakage_db": -300}, {"zipf_exponent": 0}
_WIDE_RAD = "\N{PLUS-MINUS SIGN}0.5\N{GREEK SMALL LETTER PI} rad"

_LINK = (
    Reading("Terminal gain", "30 dBi", "a terminal gain of 30 dBi", {"gain_dbi": 30}),
    Reading("Leakage", "none", "no leakage between beams", _NO_LEAKAGE),
    Reading("Unit of the angles", _WIDE_RAD, f"angles of departure within {_WIDE_RAD}", _WIDE),
    Reading("Multicast", "files all as popular", "all files equally popular", _EVEN),
    *(
        Reading(
            "Gain and leakage",
            f"{dbi} dBi and none",
            f"a terminal gain of {dbi} dBi and no leakage",
            {"gain_dbi": dbi, **_NO_LEAKAGE},
        )
        for dbi in (10, 30)
    ),
    Reading(
        "Gain, leakage and angles",
        f"30 dBi, none and {_WIDE_RAD}",
        f"a terminal gain of 30 dBi, no leakage and angles of departure within {_WIDE_RAD}",
        {"gain_dbi": 30, **_NO_LEAKAGE, **_WIDE},
    ),
)
_OUTAGE = (
    *_LINK,
    *(
        Reading(
            "Rate floor",
            f"{each:g} bit/s/Hz",
            f"a minimum rate of {each:g} bit/s/Hz",
            {"min_rate_bps_per_hz": each},
        )
        for each in (0.025, 0.0025)
    ),
    Reading("What is counted", "beams for terminals", "outage counted by beam", {"metric": "beam_outage"}),
)
_BEAMS = (*_LINK, Reading("K-means++ runs", "one", "a single run of K-means++", {"restarts": 1}))
_MEAN_DELAY = Reading(
    "Which delay", "the mean over requests", "the delay averaged over requests", {"metric": "mean_delay_s"}
)
_SMALL_CACHE = Reading("Cache size", "a tenth", "a cache of a tenth of the library", {"fraction": 0.1})
_DELAY = (*_LINK, _MEAN_DELAY)
_JOINT = (
    *_LINK,
    *(
        Reading(
            "Age of the prediction", f"{age} slots", f"a prediction that is {age} slots old", {"age": age}
        )
        for age in AGES[1:]
    ),
    Reading("Pilot time", "10 c.u. an antenna", "10 c.u. of pilots for each antenna", {"pilot_uses": 10}),
)
_ALONE = (
    *_JOINT,
    Reading(
        "Which satellite serves alone",
        "the entering one",
        "the entering satellite as the one that serves alone",
        {"alone": "entering"},
    ),
)
_STOPPING = tuple(
    Reading(
        "Stopping rule",
        f"a tolerance of {100 * each:g}%",
        f"a stopping tolerance of {100 * each:g}%",
        {"metric": f"steps_to_{each}"},
    )
    for each in (0.1, 0.001)
)
_EVERY_BEAM = Reading(
    "Which latency", "every beam's", "the test applied to every beam", {"metric": "steps_of_every_beam"}
)
_CNN = (
    Reading("Scale of the data", "gains of unit power", "gains scaled to unit power", {"metric": "unscaled"}),
    Reading(
        "Which error",
        "validation for training",
        "the validation error in place of the training error",
        {"metric": "validation"},
    ),
    Reading(
        "Training",
        "the bound of any predictor",
        "the best possible predictor in place of the CNN",
        {"metric": "wiener"},
    ),
)


def _mean(study: StudyKind, metric: str, unit: float, settings: dict[str, Any], samples: Samples) -> Estimate:
    return samples.mean(study, metric, **settings).times(unit)


def _ratio(
    study: StudyKind, metric: str, above: dict[str, Any], below: dict[str, Any], samples: Samples
) -> Estimate:
    return ratio_of(samples.of(study, metric, **above), samples.of(study, metric, **below))


def _rate(precoder: str, stated: float) -> Claim:
    measure = partial(_mean, "slot", _RATE, 1e-6, {"precoder": precoder, "antenna_spacing_wavelengths": 0.5})
    text = f"{PRECODERS[precoder]} rate at half a wavelength (Mbit/s)"
    return Claim(text, f"{stated:g}", near(stated), measure, _LINK)


def _precoder_ratio(spacing: float, stated: float) -> Claim:
    optimal, zf = ({"precoder": each, "antenna_spacing_wavelengths": spacing} for each in PRECODERS)
    text = f"Optimal over ZF rate at {spacing:g} wavelengths"
    return Claim(text, f"{stated:g}", near(stated), partial(_ratio, "slot", _RATE, optimal, zf), _LINK)


def _outage(precoder: str, factor_db: float, stated: float) -> Claim:
    measure = partial(_mean, "slot", "outage", 100, {"precoder": precoder, "rician_factor_db": factor_db})
    text = f"{PRECODERS[precoder]} outage at a Rician factor of {factor_db:g} dB (%)"
    # The paper's percentages are whole, so none is under a half.
    return Claim(text, f"{stated:g}", near(stated) if stated else (0, 0.5), measure, _OUTAGE)


def _least_beam_ratio(samples: Samples) -> Estimate:
    cases = [{"precoder": precoder, "power_dbw": power} for precoder in PRECODERS for power in (30, 40)]
    return min(
        _ratio("slot", _RATE, {**each, "design": "adaptive"}, {**each, "design": "fixed"}, samples)
        for each in cases
    )


def _caching(rival: str, backhaul_bps: float = 250e6, readings: Sequence[Reading] = _DELAY) -> Claim:
    slower, faster = ({**cache_settings(each, backhaul_bps), "fraction": 0.2} for each in (rival, "popular"))
    where = f"at a fifth of the library and {backhaul_bps / 1e6:g} Mbit/s"
    measure = partial(_ratio, "slot", "beam_delay_s", slower, faster)
    return Claim(f"Delay of {rival} over most-popular caching, {where}", "above 1", _AHEAD, measure, readings)


def _handover(precoder: str, rival: str, name: str) -> Claim:
    joint, other = ({"precoder": precoder, "scheme": each} for each in ("centralized", rival))
    measure = partial(_ratio, "handover", _RATE, joint, other)
    text = f"Centralized handover over {name}, {precoder.replace('zf', 'ZF')}"
    if rival == "none":
        return Claim(text, "1.5", near(1.5), measure, _ALONE)
    return Claim(text, "above 1", _AHEAD, measure, _JOINT)


def _steps(study: StudyKind, text: str, stated: str, most: float) -> Claim:
    measure = partial(_mean, study, "steps_to_0.01", 1, {"power_dbw": CONVERGENCE_DBW})
    readings = (*_STOPPING, _EVERY_BEAM) if study == "exchanges" else _STOPPING
    return Claim(
        f"{text} until the worst latency is within 1% of its last", stated, (0, most), measure, readings
    )


def _cnn(rho: float, stated: float) -> Claim:
    measure = partial(_mean, "cnn", "training", 1, {"rho": rho})
    return Claim(f"CNN training error at rho {rho:g}", f"{stated:g}", near(stated), measure, _CNN)


CLAIMS = (
    _rate("optimal", 267),
    _rate("zf", 257),
    _precoder_ratio(0.1, 3.35),
    _precoder_ratio(0.75, 1.02),
    _outage("zf", 0.1, 17),
    _outage("zf", 20, 12),
    _outage("optimal", 0.1, 0),
    _outage("optimal", 20, 0),
    Claim(
        "Adaptive over fixed beams' rate: the least of both precoders at 30 and 40 dBW",
        "at least 1.22",
        (1.22, math.inf),
        _least_beam_ratio,
        _BEAMS,
    ),
    _caching("uniform"),
    _caching("uniform", 500e6, [_MEAN_DELAY, _SMALL_CACHE]),
    _caching("random"),
    _handover("optimal", "none", "no handover"),
    _handover("zf", "none", "no handover"),
    _handover("optimal", "pilots", "baseline 2"),
    _handover("zf", "pilots", "baseline 3"),
    _handover("zf", "distributed", "distributed"),
    _steps("iterations", "Iterations of Algorithm 2", "under 5", 5),
    _steps("exchanges", "ISL exchanges", "3 at most", 3),
    _cnn(1.0, 0.000385),
    _cnn(0.9, 0.00185),
    _cnn(0.0, 0.0105),
    Claim(
        "Optimal rate at a CSI error of 0.001 over that with none",
        "near 1",
        near(1),
        partial(
            _ratio,
            "slot",
            _RATE,
            {"precoder": "optimal", "csi_error": 1e-3},
            {"precoder": "optimal", "csi_error": 0},
        ),
        _LINK,
    ),
    Claim(
        "Mean time to plan a beam on this machine (c.u.)",
        "1 at most",
        (0, 1),
        partial(_mean, "timing", "mean", 1, {}),
        [
            Reading(
                "Which time",
                "the 99th percentile",
                "the 99th percentile in place of the mean",
                {"metric": "p99"},
            )
        ],
    ),
)
