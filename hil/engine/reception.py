"""What the members of a physical world's streams truly hear, and what they have received of late."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hil.engine.air import Transmission
from models.physical.link import decibels, sinr
from onboard.protocol.records import IDLE
from onboard.radio.modcods import THRESHOLDS_DB, symbol_rate_hz
from onboard.radio.rates import recent_slots
from onboard.radio.stream_plans import CheckedStreams


class Reception(NamedTuple):
    """Of one satellite's streams. Each is [members], and powers are over the noise density."""

    terminals: np.ndarray
    streams: np.ndarray
    modcods: np.ndarray
    wanted_hz: np.ndarray
    own_hz: np.ndarray  # from its other streams
    other_hz: np.ndarray  # from the other satellite's
    symbol_rate_hz: np.ndarray
    sinr_db: np.ndarray
    lost: np.ndarray


def streams_of(sending: Transmission) -> CheckedStreams:
    assert isinstance(sending.plan, CheckedStreams)
    return sending.plan


def receive(slot: int, sending: Transmission, on_air: list[Transmission], user_file: np.ndarray) -> Reception:
    """SINR = C / (the sum over every other stream of its power in the member's subband + N0 symbol rate)."""
    plan, channel = streams_of(sending), sending.satellite.array_channel
    # An old plan goes on sending a file that some of its terminals already have.
    terminals = ((plan.user_group != IDLE) & (plan.user_file == user_file)).nonzero()[0]
    streams, subbands = plan.user_group[terminals], plan.groups["subband"]
    own_entries = np.arange(len(terminals)), streams
    heard_hz = np.zeros((0, len(subbands)))
    other_hz = np.zeros(len(terminals))
    if len(terminals):
        heard_hz = channel.carrier_to_noise_hz(slot, plan.weights, terminals)
        for other in (each for each in on_air if each is not sending and len(each.plan.groups)):
            theirs = streams_of(other)
            across_hz = other.satellite.array_channel.carrier_to_noise_hz(
                slot, theirs.weights, terminals, channel
            )
            other_hz += (across_hz * _overlaps(plan, theirs)[streams]).sum(axis=1)
    wanted_hz = heard_hz[own_entries]
    heard_hz[own_entries] = 0
    own_hz = (heard_hz * (subbands[streams, None] == subbands)).sum(axis=1)
    noise_hz = np.asarray(symbol_rate_hz(sending.satellite.array, plan.groups["bandwidth_hz"][streams]))
    sinr_db, modcods = decibels(sinr(wanted_hz, own_hz + other_hz, noise_hz)), plan.modcods[streams]
    lost = sinr_db < THRESHOLDS_DB[modcods]
    return Reception(terminals, streams, modcods, wanted_hz, own_hz, other_hz, noise_hz, sinr_db, lost)


def _overlaps(ours: CheckedStreams, theirs: CheckedStreams) -> np.ndarray:
    """[ours, theirs]: the share of each of their streams' spectrum that falls in each of ours."""
    lower_hz, widths_hz = theirs.lower_edges_hz, theirs.groups["bandwidth_hz"]
    upper_hz = np.minimum.outer(ours.lower_edges_hz + ours.groups["bandwidth_hz"], lower_hz + widths_hz)
    return np.maximum(upper_hz - np.maximum.outer(ours.lower_edges_hz, lower_hz), 0) / widths_hz


class RecentRates:
    """Terminals take turns, so each is judged by its last second."""

    def __init__(self, terminals: int, slot_s: float) -> None:
        self._slots = recent_slots(slot_s)
        self._rates_bps, self._sums_bps = np.zeros((self._slots, terminals)), np.zeros(terminals)
        self._waited, self._starved = np.zeros((2, terminals), int)  # slots in a row

    def add(self, slot: int, rates_bps: np.ndarray, waiting: NDArray[np.bool_]) -> tuple[float, int]:
        """Returns the least mean rate of those that wait, and how many of them had nothing in all that time.

        One that has only begun to wait counts if no other has waited longer.
        """
        oldest_bps = self._rates_bps[slot % self._slots]
        self._sums_bps += rates_bps - oldest_bps
        oldest_bps[:] = rates_bps
        self._waited = (self._waited + 1) * waiting
        self._starved = (self._starved + 1) * (waiting & (rates_bps <= 0))
        in_outage = int(np.count_nonzero(self._starved >= self._slots))
        slots = min(int(self._waited.max(initial=0)), self._slots)
        if in_outage or not slots:
            return 0.0, in_outage
        least_bps = max(float(self._sums_bps[self._waited >= slots].min()), 0.0)
        return least_bps / min(slot + 1, self._slots), 0
