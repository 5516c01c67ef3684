"""One satellite's channels to every terminal: h = sqrt(beta) g v(AoD), made a block of slots at a time."""

from collections.abc import Iterator

import numpy as np

from models import geo
from models.channel import fading, gains
from models.channel.interface import SlotChannel
from models.orbits import Track
from models.randomness import stream
from models.world import World
from onboard.protocol.planning import BeamTable
from onboard.protocol.records import IDLE

# Slots times terminals: enough to amortise NumPy's calls, yet made in a small part of one slot.
_BLOCK_ENTRIES = 2**12


class FadingChannel:
    """A `Channel`. The fading depends on the seed, the satellite and `draw`, and on nothing else.

    `track` is another satellite's, with the world's start. Slots are cheapest in rising order.
    """

    def __init__(self, world: World, beams: BeamTable, track: Track | None = None, draw: int = 0) -> None:
        self._world = world
        self._scenario = world.scenario
        self._track = track or world.track
        self._indices = (self._track.satellite.number, draw)
        self._block_slots = max(4, _BLOCK_ENTRIES // max(len(world.terminals), 16))
        limit_rad = self._scenario.channel.max_aod_rad
        self._drawn_sines = np.sin(
            self._stream("angles").uniform(-limit_rad, limit_rad, len(world.terminals))
        )
        self._rewind()
        self.set_beams(beams)

    def set_beams(self, beams: BeamTable) -> None:
        self._beams = beams
        self._slots: list[SlotChannel] = []

    def slot(self, slot: int) -> SlotChannel:
        block, offset = divmod(slot, self._block_slots)
        if block != self._block or not self._slots:
            self._fade_to(block)
            self._slots = self._make_block()
        return self._slots[offset]

    def aged(self, slot: int, wait_s: float) -> np.ndarray:
        self.slot(slot)
        channel, offset = self._scenario.channel, slot % self._block_slots
        share = min(wait_s / self._scenario.slot_s, 1.0)
        correlations = self._correlations(np.array([share, 1 - share, 1]))
        later = self._scattered[offset + 1] if offset + 1 < self._block_slots else self._upcoming[0]
        fresh = fading.complex_normal(self._stream("ageing", slot), len(later))
        scattered = fading.between(self._scattered[offset], later, correlations, fresh)
        return fading.rician(scattered, channel.rician_factor_db)[:, None] * self._unfaded[offset]

    def mean_powers(self, slot: int) -> np.ndarray:
        self.slot(slot)
        return np.abs(self._unfaded[slot % self._block_slots, :, 0]) ** 2

    def _correlations(self, lag_slots: np.ndarray) -> np.ndarray:
        channel = self._scenario.channel
        if channel.fading == "jakes":
            return fading.jakes_correlation(channel.doppler_hz * self._scenario.slot_s, lag_slots)
        return channel.rho ** (lag_slots / 2)

    def _stream(self, purpose: str, *indices: int) -> np.random.Generator:
        return stream(self._scenario.run.seed, purpose, *self._indices, *indices)

    def _rewind(self) -> None:
        channel = self._scenario.channel
        shape = (self._stream("fading"), len(self._world.terminals), self._block_slots)
        self._process: Iterator[np.ndarray] = (
            fading.jakes(*shape, channel.doppler_hz * self._scenario.slot_s)
            if channel.fading == "jakes"
            else fading.autoregressive(*shape, channel.rho)
        )
        self._block, self._scattered, self._upcoming = 0, next(self._process), next(self._process)

    def _fade_to(self, block: int) -> None:
        if block < self._block:
            self._rewind()
        while self._block < block:
            self._block, self._scattered, self._upcoming = (
                self._block + 1,
                self._upcoming,
                next(self._process),
            )

    def _make_block(self) -> list[SlotChannel]:
        scenario, terminals, beams = self._scenario, self._world.terminals, self._beams
        time_s = (self._block * self._block_slots + np.arange(self._block_slots)) * scenario.slot_s
        position_km = self._track.position_km(time_s)
        carrier_hz = scenario.payload.carrier_hz
        distance_km, path_gains = gains.paths(position_km, terminals.lat_deg, terminals.lon_deg, carrier_hz)
        antenna_gains = gains.antenna_gain(scenario, beams.radius_km)
        beam_gains = antenna_gains * gains.paths(position_km, beams.lat_deg, beams.lon_deg, carrier_hz)[1]

        user_beam = np.asarray(beams.user_beam)
        covered = user_beam != IDLE
        amplitudes = np.sqrt(path_gains * (antenna_gains[user_beam] * covered))
        self._unfaded = amplitudes[..., None] * self._responses(time_s, position_km)
        faded = fading.rician(self._scattered, scenario.channel.rician_factor_db)
        channels = estimate = faded[..., None] * self._unfaded
        variances = scenario.channel.csi_error * beam_gains
        if scenario.channel.csi_error:
            errors = fading.complex_normal(self._stream("CSI error", self._block), *channels.shape)
            estimate = channels + np.sqrt(variances[:, user_beam] * covered)[..., None] * errors

        feeder_km = np.linalg.norm(position_km - geo.surface_km(*self._world.gateway_deg), axis=-1)
        elevation_deg = geo.elevation_deg(position_km, scenario.area.lat_deg, scenario.area.lon_deg)
        arrays = (channels, estimate, variances, distance_km / geo.LIGHT_KM_PER_S, position_km, beam_gains)
        numbers = ((feeder_km / geo.LIGHT_KM_PER_S).tolist(), elevation_deg.tolist())
        return list(map(SlotChannel._make, zip(*map(np.ascontiguousarray, arrays), *numbers, strict=True)))

    def _responses(self, time_s: np.ndarray, position_km: np.ndarray) -> np.ndarray:
        sines, terminals, payload = self._drawn_sines, self._world.terminals, self._scenario.payload
        if self._scenario.channel.aod == "geometric":
            heading = self._track.position_km(time_s + 1) - position_km
            sines = gains.departure_sines(
                position_km, heading, geo.surface_km(terminals.lat_deg, terminals.lon_deg)
            )
        return gains.array_response(sines, payload.antennas, payload.antenna_spacing_wavelengths)
