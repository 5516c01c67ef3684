"""What every channel shares: the geometry, the link budget and the CSI error, made in blocks of slots."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from models import geo
from models.channel import gains
from models.channel.fading import complex_normal
from models.channel.interface import SlotChannel
from models.orbits import Track
from models.randomness import stream
from models.world import World
from onboard.protocol.planning import BeamTable
from onboard.protocol.records import IDLE

# Slots times terminals: enough to amortise NumPy's calls, yet made in a small part of one slot.
_BLOCK_ENTRIES = 2**12


class Block(NamedTuple):
    """The geometry and the link budget of successive slots."""

    slots: np.ndarray  # [slots], their numbers
    position_km: np.ndarray  # [slots, 3], Earth-fixed
    amplitudes: np.ndarray  # [slots, terminals], sqrt(beta); zero for a terminal in no beam
    beam_gains: np.ndarray  # [slots, beams], beta at each centre


class BlockChannel(ABC):
    """A `Channel`, less the true channels, which a subclass gives for one block at a time.

    `track` is another satellite's, with the world's start. `draw` numbers independent random draws.
    """

    def __init__(self, world: World, beams: BeamTable, track: Track | None = None, draw: int = 0) -> None:
        self._world = world
        self._scenario = world.scenario
        self._track = track or world.track
        self._indices = (self._track.satellite.stream_index, draw)
        self._block_slots = max(4, _BLOCK_ENTRIES // max(len(world.terminals), 16))
        self.set_beams(beams)

    def set_beams(self, beams: BeamTable) -> None:
        self._beams = beams
        self._user_beam = np.asarray(beams.user_beam)
        self._covered = self._user_beam != IDLE
        self._made_block: int | None = None

    def slot(self, slot: int) -> SlotChannel:
        block, offset = divmod(slot, self._block_slots)
        if block != self._made_block:
            self._slots, self._made_block = self._make_block(block), block
        return self._slots[offset]

    @abstractmethod
    def _true_channels(self, block: Block) -> tuple[np.ndarray, np.ndarray]:
        """The channels [slots, terminals, antennas], and the large-scale gain of each beam [slots, beams]."""

    def _slots_of(self, block: int) -> np.ndarray:
        return block * self._block_slots + np.arange(self._block_slots)

    def _share_of_slot(self, wait_s: float) -> float:
        return min(wait_s / self._scenario.slot_s, 1.0)

    def _stream(self, purpose: str, *indices: int) -> np.random.Generator:
        return stream(self._scenario.run.seed, purpose, *self._indices, *indices)

    def _make_block(self, block: int) -> list[SlotChannel]:
        """The estimate is h + e, where each entry of e is CN(0, csi_error times the beam's gain)."""
        scenario, terminals, beams = self._scenario, self._world.terminals, self._beams
        slots, user_beam, covered = self._slots_of(block), self._user_beam, self._covered
        position_km = self._track.position_km(slots * scenario.slot_s)
        carrier_hz = scenario.payload.carrier_hz
        distance_km, path_gains = gains.paths(position_km, terminals.lat_deg, terminals.lon_deg, carrier_hz)
        antenna_gains = gains.antenna_gain(scenario, beams.radius_km)
        centre_gains = antenna_gains * gains.paths(position_km, beams.lat_deg, beams.lon_deg, carrier_hz)[1]
        amplitudes = np.sqrt(path_gains * (antenna_gains[user_beam] * covered))

        channels, beam_gains = self._true_channels(Block(slots, position_km, amplitudes, centre_gains))
        estimate = channels
        if scenario.channel.csi_error:
            variances = scenario.channel.csi_error * beam_gains
            errors = complex_normal(self._stream("CSI error", block), *channels.shape)
            estimate = channels + np.sqrt(variances[:, user_beam] * covered)[..., None] * errors

        feeder_km = np.linalg.norm(position_km - geo.surface_km(*self._world.gateway_deg), axis=-1)
        elevation_deg = geo.elevation_deg(position_km, scenario.area.lat_deg, scenario.area.lon_deg)
        arrays = (channels, estimate, distance_km / geo.LIGHT_KM_PER_S, position_km, beam_gains)
        numbers = ((feeder_km / geo.LIGHT_KM_PER_S).tolist(), elevation_deg.tolist())
        return list(map(SlotChannel._make, zip(*map(np.ascontiguousarray, arrays), *numbers, strict=True)))
