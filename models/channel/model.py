"""The fading model of one satellite's channels to every terminal: h = sqrt(beta) g v(AoD)."""

import numpy as np

from models import geo
from models.channel import fading, gains
from models.channel.blocks import Block, BlockChannel
from models.orbits import Track
from models.world import World
from onboard.protocol.planning import BeamTable


class FadingChannel(BlockChannel):
    """The fading depends on the seed, the satellite and `draw`. Slots are cheapest in rising order.

    Autoregressive fading cannot skip slots, so it begins near `first_slot`, and depends on that too.
    """

    def __init__(
        self, world: World, beams: BeamTable, track: Track | None = None, draw: int = 0, first_slot: int = 0
    ) -> None:
        super().__init__(world, beams, track, draw)
        self._first_block = max(first_slot, 0) // self._block_slots
        limit_rad = self._scenario.channel.max_aod_rad
        self._drawn_sines = np.sin(
            self._stream("angles").uniform(-limit_rad, limit_rad, len(world.terminals))
        )
        self._start_at(self._first_block)

    def aged(self, slot: int, wait_s: float) -> np.ndarray:
        """[terminals, antennas], with the scattered part drawn given its values in this slot and the next."""
        self.slot(slot)
        channel, offset = self._scenario.channel, slot % self._block_slots
        share = self._share_of_slot(wait_s)
        correlations = self._correlations(np.array([share, 1 - share, 1]))
        later = self._scattered[offset + 1] if offset + 1 < self._block_slots else self._upcoming[0]
        fresh = fading.complex_normal(self._stream("ageing", slot), len(later))
        scattered = fading.between(self._scattered[offset], later, correlations, fresh)
        return fading.rician(scattered, channel.rician_factor_db)[:, None] * self._unfaded[offset]

    def mean_powers(self, slot: int) -> np.ndarray:
        """The link budget's beta [terminals]."""
        self.slot(slot)
        return np.abs(self._unfaded[slot % self._block_slots, :, 0]) ** 2

    def _true_channels(self, block: Block) -> tuple[np.ndarray, np.ndarray]:
        self._fade_to(int(block.slots[0]) // self._block_slots)
        responses = self._responses(block.slots * self._scenario.slot_s, block.position_km)
        self._unfaded = block.amplitudes[..., None] * responses
        faded = fading.rician(self._scattered, self._scenario.channel.rician_factor_db)
        return faded[..., None] * self._unfaded, block.beam_gains

    def _correlations(self, lag_slots: np.ndarray) -> np.ndarray:
        """The scattered part's autocorrelation at each lag, which need not be whole slots."""
        channel = self._scenario.channel
        if channel.fading == "jakes":
            return fading.jakes_correlation(channel.doppler_hz * self._scenario.slot_s, lag_slots)
        return channel.rho ** (lag_slots / 2)

    def _start_at(self, block: int) -> None:
        channel = self._scenario.channel
        shape = (self._stream("fading"), len(self._world.terminals), self._block_slots)
        if channel.fading == "jakes":
            self._process = fading.jakes(*shape, channel.doppler_hz * self._scenario.slot_s, block)
        else:
            self._process, block = fading.autoregressive(*shape, channel.rho), min(block, self._first_block)
        self._block, self._scattered, self._upcoming = block, next(self._process), next(self._process)

    def _fade_to(self, block: int) -> None:
        if block < self._block or (block > self._block + 1 and self._scenario.channel.fading == "jakes"):
            self._start_at(block)
        while self._block < block:
            self._block, self._scattered, self._upcoming = (
                self._block + 1,
                self._upcoming,
                next(self._process),
            )

    def _responses(self, time_s: np.ndarray, position_km: np.ndarray) -> np.ndarray:
        """v [terminals, antennas] for drawn angles, or [slots, terminals, antennas] for geometric ones."""
        sines, terminals, payload = self._drawn_sines, self._world.terminals, self._scenario.payload
        if self._scenario.channel.aod == "geometric":
            heading = self._track.position_km(time_s + 1) - position_km
            sines = gains.departure_sines(
                position_km, heading, geo.surface_km(terminals.lat_deg, terminals.lon_deg)
            )
        return gains.array_response(sines, payload.antennas, payload.antenna_spacing_wavelengths)
