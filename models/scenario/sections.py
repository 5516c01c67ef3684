"""The scenario and its sections. The defaults are the paper's Table III wherever it gives one."""

# ruff: noqa: RUF009 (`setting` returns a `field`)

from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, Literal

from models.scenario.downlink import Channel, Frame, Payload
from models.scenario.faults import Faults
from models.scenario.handover import Handover, Links
from models.scenario.orbit import Orbit
from models.scenario.physical import Array, Receiver, Weather
from models.scenario.planner import Planner
from models.scenario.setting import Section, Setting, setting, settings_of
from models.scenario.worlds import check_world
from onboard.core.errors import InputError
from onboard.core.limits import CHANNEL_USE_S, MAX_BEAM_USERS, MAX_BEAMS

FORMAT = "flare-scenario/1"
DEFAULT_TERMINALS = 45
MAX_TERMINALS = 4096


@dataclass(frozen=True)
class Run(Section):
    """How the pass is flown."""

    preset: Literal["flare", "paper"] = setting(
        "flare", 'With "paper", the paper\'s beams and planner, with no pipeline, replace those below.'
    )
    seed: int = setting(1, "Seed of every random draw.", 0, 2**32 - 1)
    slots: int | None = setting(
        None, "Stop after this many slots. Unset: the duration, or the pass and its handover.", 1, 10**9, 500
    )
    duration_s: float | None = setting(
        None,
        'Serve the area for this long, from satellite to satellite: seconds, or text like "2h".',
        0.001,
        31 * 86_400,
        3600.0,
    )
    payloads: int = setting(
        2, "With a duration, the processes or boards that take the satellites in turn.", 1, 8
    )
    record_every: int | None = setting(
        None,
        "Record the satellites' messages in one slot of this many. Unset: in all, unless the run is long.",
        1,
        10**9,
        10,
    )
    timing: Literal["measured", "paper"] = setting(
        "measured",
        "Charge each slot its measured compute time, or the paper's assumed one, which repeats exactly.",
    )
    realtime: bool = setting(False, "Follow the wall clock, so that a late plan is a miss.")
    world: Literal["paper", "ka-band", "s-band"] = setting(
        "paper", "The paper's channel model, or a physical one: a planar array, with dishes or handhelds."
    )


@dataclass(frozen=True)
class Area(Section):
    """The footprint that is served; New York by default."""

    lat_deg: float = setting(40.7128, "Latitude of the centre, north positive.", -90, 90)
    lon_deg: float = setting(-74.0060, "Longitude of the centre, east positive.", -180, 360)
    radius_km: float = setting(578.0, "Radius along the ground.", 1, 5000)


@dataclass(frozen=True)
class Terminals(Section):
    """Who is served."""

    count: int | None = setting(
        None,
        "Terminals (U). Unset: all of a user list that the beams can hold, those of a channel trace, or 45.",
        1,
        MAX_TERMINALS,
        45,
    )
    users: Path | None = setting(
        None, "A user list, CSV or XLSX. Unset: drawn by population.", example="users.csv"
    )
    encoding: str | None = setting(
        None, "The code page of a user list that is not in Unicode. Unset: Windows-1252.", example="cp1251"
    )
    gain_dbi: float = setting(0.0, "A terminal's antenna gain (G_u).", -30, 70)


@dataclass(frozen=True)
class Demand(Section):
    """What the terminals ask for."""

    movielens: Path | None = setting(
        None,
        "A MovieLens folder or zip, for popularity and the terminals' places. Unset: Zipf.",
        example="ml-1m",
    )
    files: int = setting(200, "Files in the library (F).", 1, 100_000)
    zipf_exponent: float = setting(0.8, "Popularity falls as rank to the minus this.", 0, 10)
    min_file_bits: float = setting(0.3e9, "Smallest file (q).", 1, 1e15)
    max_file_bits: float = setting(1.8e9, "Largest file.", 1, 1e15)
    busy_radius_km: float | None = setting(
        None, "A busy region that drifts across the footprint. Unset: all are always busy.", 1, 5000, 250.0
    )
    crossing_s: float = setting(120.0, "The time that it takes from west to east, and again back.", 0.01, 1e6)
    idle_s: float = setting(60.0, "Mean pause before each request of a terminal outside it.", 0, 1e6)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_order("min_file_bits", "max_file_bits")


@dataclass(frozen=True)
class Beams(Section):
    """The spot beams, or a physical world's cells. A spot beam of radius r has the gain 4 D^2 / r^2."""

    count: int = setting(8, "Spot beams (M), or cells.", 1, MAX_BEAMS)
    design: Literal["balanced", "adaptive", "fixed"] = setting(
        "balanced", "Smallest circles placed for load, the paper's K-means++ circles, or beams spread evenly."
    )
    overlap_cost: float = setting(
        0.7, "Log rate given up to keep a terminal out of a second beam; above ln 2, none stack.", 0, 100
    )
    redesign_s: float = setting(
        10.0, "Redesign balanced beams this often while demand moves. 0: never.", 0, 1e6
    )
    redesign_gain: float = setting(0.05, "The estimated gain in rate that is worth an uplink.", 0, 100)
    restarts: int = setting(10, "K-means++ runs, of which the least total area is kept.", 1, 1000)
    min_radius_km: float = setting(25.0, "Smallest adaptive beam.", 0.1, 5000)
    max_radius_km: float = setting(200.0, "Largest adaptive beam.", 0.1, 5000)
    fixed_radius_km: float = setting(200.0, "Radius of every fixed beam.", 0.1, 5000)
    design_elevation_deg: float = setting(40.0, "D is the slant range at this elevation.", 0, 90)
    design_altitude_km: float = setting(550.0, "The altitude that D assumes.", 100, 50_000)
    earth_radius_km: float = setting(6371.0, "The Earth's radius that D assumes.", 6300, 6400)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_order("min_radius_km", "max_radius_km")


@dataclass(frozen=True)
class Cache(Section):
    """The store on board."""

    placement: Literal["popular", "uniform", "random"] = setting(
        "popular", "The most popular files, the same share of every file, or files at random."
    )
    fraction: float = setting(0.5, "Capacity as a share of the library.", 0, 1)
    capacity_bits: float | None = setting(
        None,
        "Capacity (C), in place of the fraction. The paper's 215e9 is about the whole library.",
        0,
        1e20,
        215e9,
    )
    fill: Literal["preloaded", "feeder", "isl"] = setting(
        "preloaded",
        "Each later satellite arrives with its cache full, or empty and is filled over this link.",
    )


@dataclass(frozen=True)
class Gateway(Section):
    """The ground station that feeds the satellite."""

    lat_deg: float | None = setting(None, "Latitude. Unset: that of the area's centre.", -90, 90, 41.5)
    lon_deg: float | None = setting(None, "Longitude. Unset: that of the area's centre.", -180, 360, -74.5)
    backhaul_bps: float = setting(
        500e6, "Rate for uncached parts (R_BH); the paper spans 250e6 to 1e9.", 1e3, 1e15
    )
    backhaul_shared: bool = setting(
        False, "Requests share the backhaul's rate. In the paper each has all of it."
    )


@dataclass(frozen=True)
class Scenario:
    run: Run = field(default_factory=Run)
    planner: Planner = field(default_factory=Planner)
    handover: Handover = field(default_factory=Handover)
    links: Links = field(default_factory=Links)
    faults: Faults = field(default_factory=Faults)
    orbit: Orbit = field(default_factory=Orbit)
    area: Area = field(default_factory=Area)
    terminals: Terminals = field(default_factory=Terminals)
    demand: Demand = field(default_factory=Demand)
    payload: Payload = field(default_factory=Payload)
    beams: Beams = field(default_factory=Beams)
    channel: Channel = field(default_factory=Channel)
    cache: Cache = field(default_factory=Cache)
    gateway: Gateway = field(default_factory=Gateway)
    frame: Frame = field(default_factory=Frame)
    array: Array = field(default_factory=Array)
    receiver: Receiver = field(default_factory=Receiver)
    weather: Weather = field(default_factory=Weather)

    def __post_init__(self) -> None:
        check_world(values_of(self), DECLARED)
        if self.run.preset == "paper":
            planner = replace(
                self.planner, grouping="arrival", schedule="even", power_sharing="groups", pipeline=False
            )
            beams = replace(self.beams, design="fixed" if self.beams.design == "fixed" else "adaptive")
            vars(self).update(planner=planner, beams=beams)
        if (self.terminals.count or 0) > self.beams.count * MAX_BEAM_USERS:
            raise InputError(
                f"terminals.count ({self.terminals.count}) is more than {self.beams.count} beams can hold "
                f"at {MAX_BEAM_USERS} each: raise beams.count"
            )
        if self.pilot_s + (self.paper_processing_s if self.run.timing == "paper" else 0) >= self.slot_s:
            raise InputError("pilots and processing leave no time for data: raise frame.slot_uses")

    @property
    def physical(self) -> bool:
        return self.run.world != "paper"

    @property
    def streams(self) -> int:
        """The most that share a subband: in one beam, or in a physical world on the whole array."""
        return self.planner.streams if self.physical else self.payload.antennas

    @property
    def slot_s(self) -> float:
        return self.frame.slot_uses * CHANNEL_USE_S

    @property
    def pilot_s(self) -> float:
        return self.frame.pilot_uses * self.streams * CHANNEL_USE_S

    @property
    def paper_processing_s(self) -> float:
        return self.frame.processing_uses * self.beams.count * CHANNEL_USE_S

    @property
    def links_delayed(self) -> bool:
        return self.run.timing == "measured" if self.links.delayed is None else self.links.delayed

    def efficiency(self, processing_s: float) -> float:
        """The data fraction of a slot: Phi = max(0, 1 - (pilot_s + processing_s) / slot_s)."""
        return max(0.0, 1 - (self.pilot_s + processing_s) / self.slot_s)


SECTIONS: dict[str, Any] = {section.name: section.type for section in fields(Scenario)}
SETTINGS: dict[str, Setting] = {
    each.key: each for section in SECTIONS.values() for each in settings_of(section)
}
DECLARED: dict[str, Any] = {key: getattr(SECTIONS[each.section], each.name) for key, each in SETTINGS.items()}


def values_of(scenario: Scenario) -> dict[str, Any]:
    """Every setting by its full key."""
    return {key: getattr(getattr(scenario, each.section), each.name) for key, each in SETTINGS.items()}
