"""No request is lost or delivered twice, and the bits add up.

The ledger shares no code with the rig's request book, and draws each terminal's requests from the seed.
"""

import math
from collections.abc import Sequence

import numpy as np

from hil.recording.entries import Delivered, Ledger
from hil.soak.checks.failure import Violation
from models.randomness import stream
from models.world import World
from onboard.protocol.records import IDLE, REQUEST

_ROUNDING_BITS = 1.0


class RequestLedger:
    def __init__(self, world: World, first_requests: np.ndarray) -> None:
        scenario, terminals = world.scenario, len(world.terminals)
        self.issued = self.delivered = 0
        self.received_bits = 0.0
        self._slot_s, self._slot_backhaul_bits = (
            scenario.slot_s,
            scenario.slot_s * scenario.gateway.backhaul_bps,
        )
        # At the least. If it is shared, it may be with every other terminal and the fills of two caches.
        self._slot_backhaul_bits /= terminals + 2 if scenario.gateway.backhaul_shared else 1
        self._may_pause = scenario.demand.busy_radius_km is not None
        self._file_bits, self._shares = world.library.file_bits, np.cumsum(world.library.popularity)
        self._request_streams = [stream(scenario.run.seed, "requests", 0, each) for each in range(terminals)]
        self._file = np.full(terminals, IDLE)
        self._lacking_bits = np.zeros(terminals)
        self._on_ground_bits = np.zeros(terminals)  # at most: as if nothing were cached
        self._asked_slot = [0] * terminals
        self._first_requests: np.ndarray | None = first_requests

    @property
    def open(self) -> int:
        return int(np.count_nonzero(self._file != IDLE))

    def change_satellite(self) -> None:
        """The one that now serves may hold nothing of what the terminals lack."""
        self._on_ground_bits = self._lacking_bits + self._slot_backhaul_bits

    def check_slot(
        self,
        slot: int,
        told: Sequence[bytes],
        rates_bps: np.ndarray,
        feeder_cut: bool,
        deliveries: Sequence[Delivered],
        after: np.ndarray,
        totals: Ledger,
    ) -> None:
        """`told` has the REQUEST array that each satellite was sent. `after` is what the slot leaves."""
        if self._first_requests is not None:
            self._open_new(slot, self._first_requests)
            self._first_requests = None
        for requests in (np.frombuffer(each, REQUEST) for each in set(told)):
            same = (requests["file"] == self._file) & (requests["remaining_bits"] == self._lacking_bits)
            _require(same, "is not what the satellite was told")
        least_bits = self._lacking_bits - rates_bps * self._slot_s
        self._on_ground_bits -= 0.0 if feeder_cut else self._slot_backhaul_bits
        for delivery in deliveries:
            self._close(delivery, least_bits[delivery.terminal])
            least_bits[delivery.terminal] = 0
        self._follow_open(least_bits, after)
        self._open_new(slot + 1, after)
        if totals.asked != self.issued or not math.isclose(totals.sent_bits, self.received_bits, abs_tol=1.0):
            raise Violation(
                f"the run counts {totals.asked:,} requests and {totals.sent_bits:,.0f} bits sent, "
                f"and the ledger {self.issued:,} and {self.received_bits:,.0f}"
            )

    def _close(self, delivery: Delivered, least_bits: float) -> None:
        terminal, asked_slot = delivery.terminal, round(delivery.asked_s / self._slot_s)
        if (delivery.file, asked_slot) != (self._file[terminal], self._asked_slot[terminal]):
            raise Violation(
                f"terminal {terminal} was delivered file {delivery.file}, with no such request open"
            )
        if least_bits > _ROUNDING_BITS or delivery.bits != self._file_bits[delivery.file]:
            raise Violation(f"terminal {terminal} was delivered file {delivery.file} without all of its bits")
        self.delivered += 1
        self.received_bits += self._lacking_bits[terminal]
        self._file[terminal], self._lacking_bits[terminal] = IDLE, 0.0

    def _follow_open(self, least_bits: np.ndarray, after: np.ndarray) -> None:
        """A terminal gains what its rate carries, and less only of bits that may still be on the ground."""
        busy = self._file != IDLE
        lacking_bits = after["remaining_bits"] * busy
        _require(~busy | ((after["file"] == self._file) & (lacking_bits > 0)), "was dropped undelivered")
        _require(lacking_bits >= least_bits - _ROUNDING_BITS, "gained bits that were never sent")
        most_bits = np.maximum(least_bits, self._on_ground_bits)
        _require(~busy | (lacking_bits <= most_bits + _ROUNDING_BITS), "lost bits that were sent")
        self.received_bits += float((self._lacking_bits - lacking_bits).sum())
        self._lacking_bits = lacking_bits

    def _open_new(self, slot: int, requests: np.ndarray) -> None:
        for terminal in (self._file == IDLE).nonzero()[0].tolist():
            if self._may_pause and requests["file"][terminal] == IDLE:
                continue
            file = int(np.count_nonzero(self._shares[:-1] <= self._request_streams[terminal].random()))
            bits = self._file_bits[file]
            if (requests["file"][terminal], requests["remaining_bits"][terminal]) != (file, bits):
                raise Violation(
                    f"terminal {terminal} wants file {file} next, and that request was not issued"
                )
            self.issued += 1
            self._file[terminal], self._lacking_bits[terminal], self._asked_slot[terminal] = file, bits, slot
            self._on_ground_bits[terminal] = (
                bits + self._slot_backhaul_bits
            )  # the feeder's delay is under a slot


def _require(holds: np.ndarray, otherwise: str) -> None:
    if not holds.all():
        raise Violation(f"the request of terminal {holds.argmin()} {otherwise}")
