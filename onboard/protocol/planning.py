"""The messages that a plan is made from, and the plan. Arrays are laid out as in `records`."""

from typing import Any

import msgspec

from onboard.core.choices import (
    Beamforming,
    FlightMethod,
    Grouping,
    MarginRule,
    PowerSharing,
    Precoder,
    Schedule,
)


class Message(msgspec.Struct, tag=True, kw_only=True):
    """Base of everything on a link. The class name is the tag on the wire."""


class ArraySettings(msgspec.Struct, kw_only=True, frozen=True):
    """The physical world's payload: one planar array, which sends each stream in a DVB-S2X MODCOD."""

    rows: int = 24
    columns: int = 24
    spacing_wavelengths: float = 0.5
    element_exponent: float = 1.0  # of the cosine, in an element's gain
    carrier_hz: float = 20e9
    roll_off: float = 0.05
    pfd_limit_dbw: float | None = -105.0  # on a square metre in 1 MHz, from 25 degrees of elevation up
    terminal_g_over_t_db: float = 15.9
    beamforming: Beamforming = "precoded"
    margin: MarginRule = "forecast"
    margin_db: float = 1.0  # under the last report, where the margin is fixed


class Settings(Message, kw_only=True):
    """How the payload is built and how it plans.

    With an `array`, `antennas` is the most streams and `power_w` is shared equally among the elements. The
    noise, the leakage, the minimum rate and the choices of the paper's planner then play no part.
    """

    antennas: int = 4
    bandwidth_hz: float = 100e6
    power_w: float = 10**3.5  # of the whole satellite
    noise_w_per_hz: float = 10**-20.39772
    leakage: float = 1e-3  # share of the other beams' power that a beam hears
    min_rate_bps_per_hz: float = 0.25  # R_req, of `radio.rates.min_rate_bps`
    backhaul_bps: float = 500e6
    precoder: Precoder = "optimal"
    method: FlightMethod = "native"
    grouping: Grouping = "channel"
    schedule: Schedule = "weighted"  # arrival grouping is always "even"
    power_sharing: PowerSharing = "need"
    deadline_s: float | None = None  # for the whole slot's planning
    pipeline: bool = False  # prepare each slot ahead; off for a sender that does not know of it
    array: ArraySettings | None = None  # in the physical world


def first_settings() -> Settings:
    """Those of a payload that has been given none."""
    return Settings(pipeline=True)


class BeamTable(Message, kw_only=True):
    """The gateway's beam design."""

    lat_deg: list[float]
    lon_deg: list[float]
    radius_km: list[float]
    user_beam: list[int]  # each terminal's beam, or IDLE where none covers it


class CacheTable(Message, kw_only=True):
    """The library, and the share of each file that is on board."""

    file_bits: list[float]
    cached_fraction: list[float]


class Sight(msgspec.Struct, kw_only=True):
    """What a satellite of the physical world learns in place of channels. Places are Earth-fixed."""

    position_km: tuple[float, float, float]  # its own, at this slot's beginning
    velocity_km_s: tuple[float, float, float]
    slot_s: float
    reports: bytes  # REPORT [terminals]
    report_slot: int  # the one that they were measured in, a round trip ago
    band_half: int | None = None  # the only one that it may use, as it decides itself in a handover


class SlotRequest(Message, kw_only=True):
    """All that the satellite learns in one slot."""

    slot: int
    efficiency: float  # the share of the slot expected to carry data
    channels: bytes  # COMPLEX [terminals, antennas]
    requests: bytes  # REQUEST [terminals]
    beam_gains: bytes  # REAL [beams]: the large-scale gain at each beam's centre
    feeder_delay_s: float = 0.0
    csi_error_variance: float = 0.0  # relative: a beam's is this times its entry in beam_gains
    sight: Sight | None = None  # in the physical world, where `channels` and `beam_gains` are empty


def request_fields(request: SlotRequest) -> dict[str, Any]:
    """Those of a plain `SlotRequest`, whichever subclass this is."""
    return {name: getattr(request, name) for name in SlotRequest.__struct_fields__}


class Aim(msgspec.Struct, kw_only=True):
    """What a plan of the physical world adds. Its groups are streams, and `radio.array` expands it.

    Column d of its `precoders` weights the beam that is steered in direction d. Streams interfere if they
    have the same `subband`, and the different subbands' widths add up to at most the bandwidth.
    """

    directions: bytes  # REAL [at most `antennas`, 2]: u and v
    streams: bytes  # STREAM [groups]
    element_power_w: float | None = None  # each element is scaled to this; with None, none is scaled


class SlotPlan(Message, kw_only=True):
    """The satellite's answer to a `SlotRequest`."""

    slot: int
    user_group: bytes  # INDEX [terminals]: a row of `groups`, or IDLE
    groups: bytes  # GROUP_PLAN [groups]
    precoders: bytes  # COMPLEX [groups, antennas]
    beams: bytes  # BEAM_PLAN [beams]
    prepared: bool = False  # it was made ahead, and only corrected after the pilots
    prepare_s: float | None = None  # spent on the slot before its pilots, unless a `Turn` reports that
    aim: Aim | None = None  # in the physical world
    compute_s: float = 0.0  # on the satellite's own clock; stays last, to be stamped after encoding
