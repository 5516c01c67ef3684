"""The settings of the downlink: its transmitter, the paper's channel, and the slot."""

# ruff: noqa: RUF009 (`setting` returns a `field`)

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from models.scenario.setting import Section, setting
from onboard.core.limits import MAX_ANTENNAS


@dataclass(frozen=True)
class Payload(Section):
    """The transmitter."""

    antennas: int = setting(4, "Antennas, and so parallel streams, in a beam (N).", 1, MAX_ANTENNAS)
    antenna_spacing_wavelengths: float = setting(0.5, "Spacing of the array's elements.", 0.001, 100)
    carrier_hz: float = setting(2e9, "Carrier frequency (f_c).", 1e7, 1e12)
    bandwidth_hz: float = setting(100e6, "Bandwidth, reused by every beam (B).", 1e3, 1e11)
    power_dbw: float = setting(
        35.0, "Transmit power of all beams together; the paper spans 30 to 40.", -30, 80
    )


@dataclass(frozen=True)
class Channel(Section):
    """The downlink."""

    channels: Path | None = setting(
        None,
        "A trace by slot, terminal and antenna: NumPy, MATLAB, HDF5 or a table. Unset: the fading model.",
        example="trace.npy",
    )
    channels_axes: str | None = setting(
        None,
        "Its array's axes by name, with NAME=INDEX or NAME=sum for any other. Unset: in that order.",
        example="terminal,antenna,slot,subcarrier=0",
    )
    channels_scale: Literal["auto", "absolute", "relative"] = setting(
        "auto",
        "Use the trace as it is, or times the link budget's amplitude. Auto goes by its power.",
    )
    rician_factor_db: float = setting(10.0, "Line-of-sight power over scattered power (kappa).", -100, 100)
    fading: Literal["jakes", "ar1"] = setting("jakes", "How the scattered part moves from slot to slot.")
    doppler_hz: float = setting(
        5.0, "Jakes: the Doppler spread left once the satellite's is compensated.", 0, 1e5
    )
    rho: float = setting(
        0.9, "AR(1): the share of the scattered power that carries over to the next slot.", 0, 1
    )
    aod: Literal["paper", "geometric"] = setting(
        "paper", "Angles of departure: drawn once for the pass, or following the geometry."
    )
    max_aod_rad: float = setting(0.5, "Drawn angles lie within plus or minus this.", 0, 1.5708)
    noise_dbw_per_hz: float = setting(-203.9772, "Noise density (N_0).", -260, -100)
    leakage_db: float = setting(-30.0, "Share of the other beams' power that a beam hears.", -300, 0)
    csi_error: float = setting(0.0, "Variance of the CSI error, over the gain at the beam's centre.", 0, 10)


@dataclass(frozen=True)
class Frame(Section):
    """The slot, in channel uses of 66.7 microseconds."""

    slot_uses: int = setting(300, "Length of a slot.", 2, 100_000)
    pilot_uses: float = setting(1.0, "Pilots, for each antenna, or each stream of a physical world.", 0, 1000)
    processing_uses: float = setting(
        1.0, 'Processing for each beam, charged when timing is "paper".', 0, 1000
    )
