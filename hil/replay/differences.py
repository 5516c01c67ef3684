"""How far two plans are apart, beam by beam. Neither the order of groups nor a precoder's phase counts."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hil.recording.entries import SINGLE, PlanRecord
from onboard.protocol.planning import ArraySettings
from onboard.protocol.records import BEAM_PLAN, GROUP_PLAN, IDLE, INDEX, REAL, STREAM
from onboard.radio.array import element_weights

_LEAST_RATE_BPS = _LEAST_WIDTH_HZ = 1e3  # below these, a relative gap is noise
_TINY = 1e-300

Gaps = dict[str, NDArray[np.float64]]  # by quantity, [beams], from 0 to 1


@dataclass(frozen=True)
class _Service:
    """What a plan gives each terminal: zeros for one that it does not serve."""

    groups: NDArray[np.void]  # GROUP_PLAN [terminals]
    precoders: NDArray[np.complex128]  # [terminals, antennas]
    company: NDArray[np.int64]  # [2, terminals]: the first terminal of its group, and of its subband
    budget_w: NDArray[np.float64]  # [beams]


def identical(one: PlanRecord, other: PlanRecord) -> bool:
    return all(
        getattr(one, name) == getattr(other, name)
        for name in ("precoders_crc32", "user_group", "groups", "beams", "aim")
    )


def plan_gaps(recorded: PlanRecord, replayed: PlanRecord, antennas: int) -> Gaps:
    """Each is the largest among a beam's terminals. Malformed arrays raise ValueError or IndexError."""
    one, other = _service(recorded, antennas), _service(replayed, antennas)
    if one.precoders.shape != other.precoders.shape or len(one.budget_w) != len(other.budget_w):
        raise ValueError("the plans are for other terminals or beams")
    beam = np.maximum(one.groups["beam"], other.groups["beam"])
    # One satellite's half of a precoder can be next to nothing, and is then all noise.
    least_length = np.sqrt(one.budget_w[beam] * bool(recorded.plan_id) + _TINY)
    by_terminal = _service_gaps(one, other) | {
        "precoder": _precoder_gaps(one.precoders, other.precoders, least_length)
    }
    by_terminal["grouping"] |= one.groups["beam"] != other.groups["beam"]
    gaps = _largest(by_terminal, beam, len(one.budget_w))
    return gaps | {"power": np.nan_to_num(_relative(one.budget_w, other.budget_w, _TINY), nan=1.0)}


def stream_gaps(recorded: PlanRecord, replayed: PlanRecord, antennas: int, array: ArraySettings) -> Gaps:
    """Likewise in a physical world, where a terminal's beam is its recorded stream, or else its new one.

    Precoders are compared as the elements' weights, since each plan has its own directions.
    """
    one, other = _service(recorded, antennas), _service(replayed, antennas)
    rows = np.array([np.frombuffer(each.user_group, INDEX) for each in (recorded, replayed)])
    served = (rows != IDLE).any(axis=0)
    was, now = rows[0, served], rows[1, served]
    (weights, modcods), (new_weights, new_modcods) = (
        _streams(e, antennas, array) for e in (recorded, replayed)
    )
    powers_w = ((np.abs(each) ** 2).sum(axis=1) for each in (weights[was], new_weights[now]))
    by_terminal = {name: values[served] for name, values in _service_gaps(one, other).items()} | {
        "modcod": modcods[was] != new_modcods[now],
        "precoder": _precoder_gaps(weights[was], new_weights[now], np.sqrt(_TINY)),
        "power": _relative(next(powers_w), next(powers_w), _TINY),
    }
    return _largest(by_terminal, np.where(was == IDLE, now, was), antennas)


def prediction_gap(recorded: bytes, replayed: bytes) -> float:
    """The squared distance between two forecasts of the CSI, over their summed power."""
    if recorded == replayed:
        return 0.0
    if len(recorded) != len(replayed):
        return 1.0
    one, other = (np.frombuffer(each, SINGLE).astype(complex) for each in (recorded, replayed))
    gap = np.sum(np.abs(one - other) ** 2) / max(np.sum(np.abs(one) ** 2 + np.abs(other) ** 2), _TINY)
    return min(float(np.nan_to_num(gap, nan=1.0)), 1.0)


def mean_planned_rate_bps(plan: PlanRecord) -> float:
    user_group = np.frombuffer(plan.user_group, INDEX)
    rates_bps = np.frombuffer(plan.groups, GROUP_PLAN)["rate_bps"][user_group[user_group != IDLE]]
    return float(rates_bps.sum()) / max(len(rates_bps), 1)


def _service(plan: PlanRecord, antennas: int) -> _Service:
    user_group = np.frombuffer(plan.user_group, INDEX)
    # IDLE is -1, and so picks the row of zeros that is appended.
    groups = np.frombuffer(plan.groups + bytes(GROUP_PLAN.itemsize), GROUP_PLAN)[user_group]
    precoders = np.frombuffer(plan.precoders + bytes(antennas * SINGLE.itemsize), SINGLE)
    served = user_group != IDLE
    company = [_first_alike(np.where(served, each, IDLE)) for each in (user_group, groups["subband"])]
    return _Service(
        groups,
        precoders.reshape(-1, antennas)[user_group].astype(complex),
        np.where(served, company, IDLE),
        np.frombuffer(plan.beams, BEAM_PLAN)["power_w"],
    )


def _streams(plan: PlanRecord, antennas: int, array: ArraySettings) -> tuple[np.ndarray, np.ndarray]:
    """Each stream's weights and MODCOD, and a last row for IDLE to pick."""
    if plan.aim is None:
        raise ValueError("the plan is of the paper's world")
    precoders = np.frombuffer(plan.precoders + bytes(antennas * SINGLE.itemsize), SINGLE).reshape(
        -1, antennas
    )
    directions = np.frombuffer(plan.aim.directions, REAL).reshape(-1, 2)
    weights = element_weights(array, directions, precoders, plan.aim.element_power_w)
    return weights, np.append(np.frombuffer(plan.aim.streams, STREAM)["modcod"], IDLE)


def _service_gaps(one: _Service, other: _Service) -> dict[str, np.ndarray]:
    """Each is [terminals]."""
    return {
        "grouping": (one.company != other.company).any(axis=0) | (one.groups["file"] != other.groups["file"]),
        "rate": _relative(one.groups["rate_bps"], other.groups["rate_bps"], _LEAST_RATE_BPS),
        "bandwidth": _relative(one.groups["bandwidth_hz"], other.groups["bandwidth_hz"], _LEAST_WIDTH_HZ),
    }


def _largest(by_terminal: dict[str, np.ndarray], beam: np.ndarray, beams: int) -> Gaps:
    gaps = {name: np.zeros(beams) for name in by_terminal}
    for name, values in by_terminal.items():
        np.maximum.at(gaps[name], beam, np.nan_to_num(values.astype(float), nan=1.0))
    return gaps


def _first_alike(labels: np.ndarray) -> np.ndarray:
    _, firsts, which = np.unique(labels, return_index=True, return_inverse=True)
    return firsts[which]


def _relative(one: np.ndarray, other: np.ndarray, least: float) -> np.ndarray:
    return np.abs(one - other) / np.maximum(np.maximum(np.abs(one), np.abs(other)), least)


def _precoder_gaps(one: np.ndarray, other: np.ndarray, least_length: np.ndarray) -> np.ndarray:
    """The distance at the best common phase, over the greater length."""
    turn = np.exp(1j * np.angle((one.conj() * other).sum(axis=1, keepdims=True)))
    distance, *lengths = np.linalg.norm([one * turn - other, one, other], axis=2)
    return np.minimum(distance / np.maximum(np.maximum(*lengths), least_length), 1.0)
