"""What the engine needs of one satellite's downlink in a physical world."""

import numpy as np

from models.orbits import Track
from models.physical.antennas import aperture_pattern, array_powers_w
from models.physical.downlink import Downlink
from models.physical.geometry import landings, unit_directions
from models.physical.link import decibels
from models.physical.paths import SlotPaths
from models.physical.reports import known_positions_km, measured_db
from models.physical.views import BudgetLine, link_budget
from models.world import World
from onboard.protocol.planning import BeamTable
from onboard.radio.array import element_gain, pfd_limit_w
from onboard.radio.modcods import symbol_rate_hz

# Slots times terminals: enough to amortise NumPy's calls, yet made in a small part of one slot.
_BLOCK_ENTRIES = 2**11
_FLUX_BAND_HZ = 1e6


class ArrayChannel:
    """`track` is another satellite's, with the world's start. `draw` numbers independent random draws.

    It is built like the paper's channels, but depends on neither the cells nor the first slot that is read.
    """

    def __init__(
        self,
        world: World,
        beams: BeamTable | None = None,
        track: Track | None = None,
        draw: int = 0,
        first_slot: int = 0,
    ) -> None:
        self._scenario, self._track, terminals = world.scenario, track or world.track, world.terminals
        self.downlink = Downlink(
            world.scenario, terminals.lat_deg, terminals.lon_deg, self._track.satellite.stream_index, draw
        )
        self.known_positions_km = known_positions_km(world)
        self._array = self.downlink.array
        self._earth_km = float(np.linalg.norm(self.known_positions_km, axis=1).mean())
        self._block_slots = max(4, _BLOCK_ENTRIES // max(len(terminals), 16))
        self._blocks: dict[int, list[SlotPaths]] = {}
        self._noise: dict[str, tuple[int, np.ndarray]] = {}

    def set_beams(self, beams: BeamTable) -> None:
        """Cells shape no beam."""

    def slot(self, slot: int) -> SlotPaths:
        block, offset = divmod(slot, self._block_slots)
        if block not in self._blocks:
            latest = dict(list(self._blocks.items())[-1:])  # for a look back across the boundary
            self._blocks = latest | {block: self._made_block(block)}
        return self._blocks[block][offset]

    def carrier_to_noise_hz(
        self, slot: int, weights: np.ndarray, terminals: np.ndarray, pointed_at: "ArrayChannel | None" = None
    ) -> np.ndarray:
        """Received power over noise density [len(terminals), streams], for `weights` [streams, elements].

        Terminals that point at another satellite hear this one off their axis, and have that path's noise.
        """
        paths = self.slot(slot)
        heard_hz = self.downlink.carrier_to_noise_hz(paths, weights, terminals)
        if pointed_at is None or pointed_at is self:
            return heard_hz
        axis = pointed_at.slot(slot)
        cosine = (paths.towards * axis.towards).sum(axis=1)
        off_axis = aperture_pattern(self._scenario.receiver.dish_m, self._array.carrier_hz, cosine)
        return (
            heard_hz * (off_axis * 10 ** ((paths.noise_rise_db - axis.noise_rise_db) / 10))[terminals, None]
        )

    def beacon_snr_db(self, slot: int, power_w: float, bandwidth_hz: float) -> np.ndarray:
        """The true SNR [terminals] of one stream with all the power and band, aimed exactly at each.

        It is minus infinity under the horizon.
        """
        array = self._array
        gain = array.rows * array.columns * power_w / symbol_rate_hz(array, bandwidth_hz)
        return decibels(gain * self.slot(slot).link_hz_per_w)

    def reported(self, slot: int, values_db: np.ndarray, purpose: str) -> np.ndarray:
        """`measured_db` of `values_db` [terminals], with noise that depends on the slot and the purpose."""
        block, offset = divmod(slot, self._block_slots)
        if self._noise.get(purpose, (None,))[0] != block:
            random = self.downlink.stream(f"report of {purpose}", block)
            shape = self._block_slots, len(self.known_positions_km)
            self._noise[purpose] = block, random.standard_normal(shape)
        _, normal = self._noise[purpose]
        return measured_db(self._scenario.receiver, values_db, normal[offset, : len(values_db)])

    def flux_over_limit(
        self,
        slot: int,
        weights: np.ndarray,
        subbands: np.ndarray,
        widths_hz: np.ndarray,
        directions: np.ndarray,
    ) -> float:
        """The greatest EIRP / (4 pi d^2) in 1 MHz over its limit, as a ratio that is good to 1e-4.

        It is taken on the nominal array, at the terminals and where `directions` [aims, 2] meet the Earth.
        `subbands` and `widths_hz` are [streams], and the streams of one subband add up.
        If one beam with all of a subband's power would be within the limit, that bound is given instead.
        """
        if self._array.pfd_limit_dbw is None or not len(weights):
            return 0.0
        paths, aims = self.slot(slot), unit_directions(directions)
        orbit_km = float(np.sqrt(paths.position_km @ paths.position_km))
        aims_km, aims_deg = landings(aims[:, 2], orbit_km, self._earth_km)
        looks = np.concatenate([paths.towards @ paths.axes.T, aims])
        distance_km = np.concatenate([paths.distance_km, aims_km])
        elevation_deg = np.concatenate([paths.elevations_deg, aims_deg])
        in_band = (
            (subbands[:, None] == subbands) * _FLUX_BAND_HZ / np.maximum(widths_hz[:, None], _FLUX_BAND_HZ)
        )
        limits_w = pfd_limit_w(self._array, elevation_deg) * 4e6 * np.pi * distance_km**2
        per_w = element_gain(self._array, looks[:, 2]) / np.where(elevation_deg > 0, limits_w, np.inf)
        powers_w = np.einsum("se,se->s", weights, weights.conj()).real
        bound = weights.shape[1] * (powers_w @ in_band).max() * per_w.max()
        if bound <= 1:
            return float(bound)
        densities_w = array_powers_w(self._array, weights, looks[:, :2]) @ in_band
        return float((densities_w * per_w[:, None]).max())

    def link_budget(
        self, slot: int, terminal: int, weights: np.ndarray, stream: int, bandwidth_hz: float
    ) -> list[BudgetLine]:
        return link_budget(self.downlink, self.slot(slot), terminal, weights, stream, bandwidth_hz)

    def _made_block(self, block: int) -> list[SlotPaths]:
        slots = block * self._block_slots + np.arange(self._block_slots)
        time_s = slots * self._scenario.slot_s
        return self.downlink.paths(slots, self._track.position_km(time_s), self._track.km_per_s(time_s))
