"""The settings of the planner on board."""

# ruff: noqa: RUF009 (`setting` returns a `field`)

from dataclasses import dataclass
from typing import Literal

from models.scenario.setting import Section, setting
from onboard.core.choices import Beamforming, FlightMethod, Grouping, MarginRule, PowerSharing, Schedule
from onboard.core.limits import MAX_STREAMS


@dataclass(frozen=True)
class Planner(Section):
    """How the satellite plans a slot."""

    precoder: Literal["optimal", "zf"] = setting("optimal", "The precoder.")
    method: FlightMethod = setting("native", "The solver.")
    grouping: Grouping = setting(
        "channel", "Fill subbands by the groups' channels, or by arrival as the paper does."
    )
    schedule: Schedule = setting(
        "weighted",
        "Groups take turns by their wait, or all finish together as in the paper and with arrival grouping.",
    )
    power_sharing: PowerSharing = setting(
        "need", "Share power among the beams by their backlog, or by their groups as the paper does."
    )
    pipeline: bool = setting(
        True, "Prepare each slot ahead on predicted CSI, and only correct it after the pilots."
    )
    deadline_us: float | None = setting(
        None, "Time allowed for planning a slot. Unset: no limit.", 1, 1e9, 500.0
    )
    min_rate_bps_per_hz: float = setting(
        0.25, "A group's minimum rate over an equal share of the band (R_req).", 0, 100
    )
    beamforming: Beamforming = setting(
        "precoded", "In a physical world: precode across streams, steer beams apart, or fix them in colours."
    )
    streams: int = setting(16, "In a physical world, the most streams in a slot.", 1, MAX_STREAMS)
    margin: MarginRule = setting(
        "forecast", "In a physical world, a MODCOD's margin comes from the forecast fade, or is fixed."
    )
    margin_db: float = setting(1.0, "The fixed margin, under the last report.", 0, 30)
