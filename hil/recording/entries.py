"""What a recording holds. Each type has its own topic, as JSON with a schema."""

from datetime import datetime
from typing import Literal, NamedTuple

import numpy as np
from msgspec import Struct

from hil.recording.link import LinkSample, LinkView
from models.satellite_keys import satellite_id_of, satellite_key
from models.scenario.faults import Fault
from onboard.core.machine import Machine
from onboard.core.realtime import Granted
from onboard.protocol.control import Configure
from onboard.protocol.handover import BenchSlot, ByClock, Order, Pairing, Recipient, Stage, UseModel, Wake
from onboard.protocol.planning import Aim
from onboard.protocol.plugins import PluginId

FORMAT = "flare-recording/1"

SINGLE = np.dtype("<c8")  # of what a satellite computed; what it was sent is kept bit for bit

Outcome = Literal["complete", "interrupted", "failed", "cut short"]
Miss = Literal["", "late", "rig", "fault"]  # "rig": the request itself left too late


class Place(Struct):
    lat_deg: float
    lon_deg: float


class Terminal(Place):
    id: str


class TrackPoint(Place):
    time_s: float


class Partner(Struct, kw_only=True):
    satellite: str
    satellite_number: int
    track: list[TrackPoint]  # while it is in view
    machine: Machine


class RunStart(Struct, kw_only=True):
    """All that a report needs to know beforehand, so that it reads no other file."""

    format: str = FORMAT
    version: str
    scenario: str  # as in scenario.toml
    satellite: str
    satellite_number: int
    start: datetime  # of slot 0
    slots: int  # to be flown
    pass_slots: int  # until the first satellite sets
    peak_elevation_deg: float
    slot_s: float
    budget_s: float  # the processing time that the paper assumes
    timing: str
    seed: int
    handover_scheme: str
    entering: Partner | None  # None where none comes into view in these slots
    centre: Place
    radius_km: float
    gateway: Place
    terminals: list[Terminal]
    track: list[TrackPoint]
    machine: Machine  # the satellite's
    real_time: dict[str, Granted] | None  # by process
    notes: list[str]
    boards: dict[str, str] = {}  # the name of each satellite's, by its key
    faults: list[Fault] = []
    plugin: PluginId | None = None  # the user's solver or planner
    duration_s: float | None = None  # of continuous service; None for one pass and its handover
    record_every: int = 1  # the satellites' messages are recorded in one slot of this many
    world: str = "paper"

    @property
    def satellite_count(self) -> int:
        return 2 if self.entering else 1


class ContactRecord(Struct, kw_only=True):
    """A payload has taken a satellite. A later record with the same id replaces one that never served."""

    slot: int
    satellite_id: int
    satellite: str
    satellite_number: int
    payload: int  # its place in the pool
    board: str  # its name, if a board plays it
    rises_slot: int
    sets_slot: int
    track: list[TrackPoint]  # while it is in view
    machine: Machine


class TurnRecord(Struct, kw_only=True):
    """A satellite's answer to the request or wake with this `slot` and `elapsed_s`. Its plans follow it."""

    slot: int
    elapsed_s: float
    orders: list[Order]  # what was commanded or uplinked since its last turn, as requests
    stage: Stage
    frames_to: list[Recipient]
    predicted: bytes  # SINGLE [terminals, antennas], where this slot's CSI is a prediction
    compute_s: float  # of this answer alone
    by_clock: ByClock | None = None  # in the answer to a slot
    prepare_s: float | None = None  # likewise, with the pipeline on
    preparing: bool = False  # `compute_s` is part of the next slot's `prepare_s`


class PlanRecord(Struct, kw_only=True):
    slot: int
    late: bool
    compute_s: float  # all that it waited for, on whichever processors
    plan_id: int  # of the joint plan that it is half of; 0: it stands alone
    bridge: bool  # sent while the slot's joint plan crossed the ISL
    user_group: bytes
    groups: bytes
    beams: bytes
    precoders: bytes  # SINGLE [groups, antennas]
    precoders_crc32: int  # of them in full precision
    prepared: bool = False
    aim: Aim | None = None  # in a physical world


class PlanTime(Struct, kw_only=True):
    """All that a thinned recording keeps of a plan that it leaves out."""

    compute_s: float
    plan_id: int


class Thinned(Struct, kw_only=True):
    """From here on some of this satellite's messages are left out, so its answers cannot be repeated."""

    slot: int


class SlotScore(Struct, kw_only=True):
    """A row of slots.csv. Rates are the rig's own, over the covered terminals with a request."""

    slot: int
    time_s: float
    elevation_deg: float
    mean_rate_bps: float
    min_rate_bps: float
    terminals: int
    terminals_in_outage: int
    groups: int
    power_w: float
    efficiency: float
    compute_s: float | None
    link_s: float | None  # the round trip less compute_s: the bench's own cost, never charged
    lateness_s: float | None
    deadline_miss: bool
    miss_cause: Miss
    plan_slot: int | None  # the slot whose plan was in force
    files_delivered: int
    serving: str  # a satellite's key, "both", or "" for nobody
    in_handover: bool
    wait_s: float | None  # from the CSI to the plan, as charged
    exchanges: int  # the link crossings among that
    isl_messages: int
    isl_bytes: int
    feeder_messages: int
    feeder_bytes: int
    messages_lost: int
    predictor: str  # the one that gave the departing satellite's CSI
    prediction_error: float | None
    prepare_s: float | None = None  # the longer of the satellites'; None with the pipeline off
    unprepared: bool = False  # with it on, the slot was planned in full after its pilots
    leader_id: int | None = None  # the satellite that is in charge; None where there is none
    in_view: bool = True  # False in a gap, when no satellite that could be used is above the mask
    frames_sent: int | None = None  # in a physical world: one for each member of each stream
    frames_lost: int | None = None

    @property
    def unserved(self) -> bool:
        """No satellite was on the air, or its plan had no group while terminals waited."""
        return not self.serving or (self.terminals > 0 and not self.groups)


class Event(Struct, kw_only=True):
    slot: int
    node: str  # a satellite's key, or "gateway"
    kind: Literal["handover", "lost", "rejoined"]
    text: str


class BeamReview(Struct, kw_only=True):
    """The gateway has redesigned the beams for the demand of the last interval."""

    slot: int
    gain: float  # in a busy terminal's rate, as estimated
    uplinked: bool


class Delivered(Struct, kw_only=True):
    terminal: int
    file: int
    bits: float
    cached_fraction: float
    asked_s: float
    delivery_s: float


class Ledger(Struct, kw_only=True):
    """The requests so far."""

    asked: int = 0
    cache_hits: int = 0  # for files that are wholly on board
    asked_bits: float = 0.0
    cached_bits: float = 0.0
    sent_bits: float = 0.0
    longest_wait_s: float = 0.0  # among the unfinished


class RunEnd(Struct, kw_only=True):
    outcome: Outcome
    reason: str = ""
    wall_s: float | None = None


# For each satellite.
Recorded = Configure | Pairing | UseModel | BenchSlot | Wake | TurnRecord | PlanRecord | Thinned


class OfSatellite(NamedTuple):
    satellite_id: int
    entry: Recorded


Entry = (
    RunStart
    | ContactRecord
    | OfSatellite
    | PlanTime
    | SlotScore
    | Delivered
    | Ledger
    | Event
    | BeamReview
    | LinkSample
    | LinkView
    | RunEnd
)

_SATELLITE_TOPICS: dict[type, str] = {
    Configure: "configure",
    Pairing: "pairing",
    UseModel: "model",
    BenchSlot: "request",
    Wake: "wake",
    TurnRecord: "turn",
    PlanRecord: "plan",
    Thinned: "thinned",
}
_RUN_TOPICS: dict[type, str] = {
    SlotScore: "/rig/slot",
    Delivered: "/rig/delivery",
    Ledger: "/rig/ledger",
    Event: "/rig/event",
    BeamReview: "/rig/redesign",
    RunEnd: "/run/end",
    ContactRecord: "/rig/contact",
    PlanTime: "/rig/compute",
    LinkSample: "/rig/link",
    LinkView: "/rig/budget",
}


# MCAP has 65,535 channels. Satellites from this id on share topics, and a message's `sequence` is their id.
FIRST_SHARING_ID, _SHARED_KEY = 8000, "later-satellites"


def satellite_topic(satellite_id: int, kind: type) -> str:
    key = satellite_key(satellite_id) if satellite_id < FIRST_SHARING_ID else _SHARED_KEY
    return f"/{key}/{_SATELLITE_TOPICS[kind]}"


def satellite_topics(satellite_id: int) -> dict[type, str]:
    return {kind: satellite_topic(satellite_id, kind) for kind in _SATELLITE_TOPICS}


# Those of a run with one satellite. Each further one adds its own.
TOPICS: dict[type, str] = {RunStart: "/run/start", **satellite_topics(0), **_RUN_TOPICS}


def topic_contents(topic: str) -> tuple[type, int | None] | None:
    """The kind of its entries, and the id of their satellite if they have one. None for an unknown topic."""
    key, _, name = topic.removeprefix("/").partition("/")
    satellite_id = FIRST_SHARING_ID if key == _SHARED_KEY else satellite_id_of(key)
    names, sought = (TOPICS, topic) if satellite_id is None else (_SATELLITE_TOPICS, name)
    return next(((kind, satellite_id) for kind, each in names.items() if each == sought), None)
