"""The messages that a plan is made from, and the plan. Arrays are laid out as in `records`."""

from typing import Any

import msgspec

from onboard.core.choices import FlightMethod, Grouping, PowerSharing, Precoder, Schedule


class Message(msgspec.Struct, tag=True, kw_only=True):
    """Base of everything on a link. The class name is the tag on the wire."""


class Settings(Message, kw_only=True):
    """How the payload is built and how it plans."""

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


class SlotRequest(Message, kw_only=True):
    """All that the satellite learns in one slot."""

    slot: int
    efficiency: float  # the share of the slot expected to carry data
    channels: bytes  # COMPLEX [terminals, antennas]
    requests: bytes  # REQUEST [terminals]
    beam_gains: bytes  # REAL [beams]: the large-scale gain at each beam's centre
    feeder_delay_s: float = 0.0
    csi_error_variance: float = 0.0  # relative: a beam's is this times its entry in beam_gains


def request_fields(request: SlotRequest) -> dict[str, Any]:
    """Those of a plain `SlotRequest`, whichever subclass this is."""
    return {name: getattr(request, name) for name in SlotRequest.__struct_fields__}


class SlotPlan(Message, kw_only=True):
    """The satellite's answer to a `SlotRequest`."""

    slot: int
    user_group: bytes  # INDEX [terminals]: a row of `groups`, or IDLE
    groups: bytes  # GROUP_PLAN [groups]
    precoders: bytes  # COMPLEX [groups, antennas]
    beams: bytes  # BEAM_PLAN [beams]
    prepared: bool = False  # it was made ahead, and only corrected after the pilots
    prepare_s: float | None = None  # spent on the slot before its pilots, unless a `Turn` reports that
    compute_s: float = 0.0  # on the satellite's own clock; stays last, to be stamped after encoding
