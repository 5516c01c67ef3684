"""The entries that lay a slot's radio links open, for the report."""

import numpy as np
from msgspec import Struct

from onboard.protocol.planning import Aim

DECIBELS = np.dtype("<f4")


class LinkSample(Struct, kw_only=True):
    """The terminals that one slot served. A run samples a few hundred slots, however long it is."""

    slot: int
    sinr_db: bytes  # DECIBELS [served]
    inr_db: bytes  # likewise: all the interference over the noise
    modcods: list[int]  # [served], as rows of `MODCODS`; empty in the paper's world
    # The sums of their rates with the same beams and the best rate that each SINR allows:
    rate_bps: float
    with_more_power_bps: float  # twice as much
    without_bps: dict[str, float]  # by the kind of interference that is taken away


class BudgetRow(Struct):
    name: str
    value_db: float  # a loss is negative
    unit: str


class Radiated(Struct, kw_only=True):
    """What it takes, with the scenario, to draw a physical world's beams again."""

    satellite_number: int
    draw: int
    position_km: tuple[float, float, float]
    velocity_km_s: tuple[float, float, float]
    aim: Aim
    precoders: bytes  # COMPLEX [streams, directions]
    groups: bytes  # GROUP_PLAN [streams]
    served: list[int]  # terminals


class LinkView(Struct, kw_only=True):
    """One slot of one satellite, and the budget of its median terminal. A run has about eight."""

    slot: int
    satellite_id: int
    elevation_deg: float
    terminal: int
    budget: list[BudgetRow]  # adds up to the SNR
    inr_db: dict[str, float]  # by the kind of interference
    sinr_db: float
    modcod: int | None = None
    radiated: Radiated | None = None
