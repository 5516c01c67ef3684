"""One satellite's channels from the user's own trace, in place of the fading model."""

import numpy as np

from models.channel.blocks import Block, BlockChannel
from models.orbits import Track
from models.world import World
from onboard.protocol.planning import BeamTable


class TraceChannel(BlockChannel):
    """h = x for an absolute trace x, and h = sqrt(beta) x for a relative one. Slot 0 is the trace's first.

    The world's own satellite has the trace's first satellite's channels, and its successor the second's.
    """

    def __init__(self, world: World, beams: BeamTable, track: Track | None = None, draw: int = 0) -> None:
        super().__init__(world, beams, track, draw)
        assert world.trace
        self._trace = world.trace
        self._satellite = int(self._track.satellite != world.satellite)
        self._absolute = world.trace.is_absolute(world.scenario.channel.channels_scale)

    def aged(self, slot: int, wait_s: float) -> np.ndarray:
        """[terminals, antennas], on the way from this slot's entries to the next's. The last slot is held."""
        self.slot(slot)
        now_and_later = self._trace.channels(self._satellite, slot, slot + 2)
        entries = between(now_and_later[0], now_and_later[-1], self._share_of_slot(wait_s))
        return self._scaled(entries, self._amplitudes[slot % self._block_slots])

    def mean_powers(self, slot: int) -> np.ndarray:
        """The mean of |h|^2 [terminals] over the antennas and the slots around this one."""
        self.slot(slot)
        powers = self._trace.mean_powers(self._satellite, np.array([slot]))[0]
        return powers * (self._covered if self._absolute else self._amplitudes[slot % self._block_slots] ** 2)

    def _slots_of(self, block: int) -> np.ndarray:
        slots = super()._slots_of(block)
        return slots[slots < self._trace.slots]

    def _true_channels(self, block: Block) -> tuple[np.ndarray, np.ndarray]:
        self._amplitudes = block.amplitudes
        entries = self._trace.channels(self._satellite, block.slots[0], block.slots[-1] + 1)
        beam_gains = self._measured_beam_gains(block.slots) if self._absolute else block.beam_gains
        return self._scaled(entries, block.amplitudes), beam_gains

    def _scaled(self, entries: np.ndarray, amplitudes: np.ndarray) -> np.ndarray:
        if self._absolute:
            return np.where(self._covered[:, None], entries, 0)  # a product would lose the sign of a zero
        return amplitudes[..., None] * entries

    def _measured_beam_gains(self, slots: np.ndarray) -> np.ndarray:
        """[slots, beams]: the mean of `mean_powers` over those of a beam's terminals that have a signal.

        Leakage and the CSI error are relative to this, so they follow the trace and not the link budget.
        """
        powers = self._trace.mean_powers(self._satellite, slots)[:, self._covered]
        sums, counts = np.zeros((2, len(self._beams.radius_km), len(slots)))
        np.add.at(sums, self._user_beam[self._covered], powers.T)
        np.add.at(counts, self._user_beam[self._covered], powers.T > 0)
        return (sums / np.maximum(counts, 1)).T


def between(now: np.ndarray, later: np.ndarray, share: float) -> np.ndarray:
    """(1 - share) now + share later, scaled to the power (1 - share) |now|^2 + share |later|^2.

    All are [terminals, antennas]. Without the scaling, a phase that turns between the slots would read as
    a fade. A terminal with no signal in either slot keeps `now`.
    """

    def power(channels: np.ndarray) -> np.ndarray:
        return np.square(np.abs(channels)).sum(axis=1, keepdims=True)

    mixed = (1 - share) * now + share * later
    wanted, found = (1 - share) * power(now) + share * power(later), power(mixed)
    usable = (power(now) > 0) & (power(later) > 0) & (found > 0)
    return np.where(usable, mixed * np.sqrt(wanted / np.where(usable, found, 1)), now)
