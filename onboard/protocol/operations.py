"""The messages between a ground station and a payload. Names and values follow `onboard.dictionary`."""

from typing import Literal

import msgspec

from onboard.protocol.control import Question
from onboard.protocol.planning import Message

MAX_CHUNK_BYTES = 32 * 2**10
MAX_UPLINK_BYTES = 32 * 2**20

Value = bool | int | float | str | None
Severity = Literal["info", "warning", "alarm"]


class Hello(Question, kw_only=True):
    digest: str  # of the station's dictionary
    date_s: float | None = None  # the station's Unix time, since a board's date can be wrong


class Greeting(Message, kw_only=True):
    boot: int  # drawn at random when the process starts
    uptime_s: float
    version: int  # of its dictionary
    entries: dict[str, str] | None = None  # its whole dictionary, if the digests differ


class Command(Question, kw_only=True):
    """Answered by a `Receipt`. However often it comes, the command with this id runs once."""

    id: str
    boot: int  # a command meant for an earlier life of the process is not run
    name: str
    arguments: dict[str, Value] = msgspec.field(default_factory=dict)
    at_slot: int | None = None
    at_uptime_s: float | None = None  # the payload's own clock, so that no two clocks have to agree
    follow_up: bool = False  # if it is accepted, send a second receipt under the same header when it ends


class Inquiry(Question, kw_only=True):
    """Asks for a command's `Receipt` again, and never runs it."""

    id: str
    boot: int


class Receipt(Message, kw_only=True, omit_defaults=True):
    state: Literal["accepted", "completed", "refused", "failed", "restarted"]
    reason: str = ""
    slot: int | None = None  # the first one that it bears on, if slots are being planned
    saving: bool = False  # it is accepted, and would not yet survive a restart
    needs_date: bool = False  # it is from before a reboot, and is held until a `Hello` gives the date


class GetTelemetry(Question, kw_only=True):
    """What was logged from these numbers on. With neither, one sample that is taken now."""

    first_sample: int | None = None
    first_event: int | None = None
    most: int = 1  # of each
    detail: bool = False  # also each beam's figures, and the commanded limits


class RawSample(msgspec.Struct, array_like=True):
    number: int
    uptime_s: float
    values: list[Value]  # in the dictionary's order


class RawEvent(msgspec.Struct, array_like=True):
    number: int
    uptime_s: float
    name: str
    severity: Severity
    text: str


class BeamFigures(msgspec.Struct, kw_only=True):
    """Of one plan, with an entry for each beam. Rates are as planned, and 0 in a beam that serves nobody."""

    rate_bps: list[float]  # the sum over its terminals
    min_rate_bps: list[float]  # of those that it serves
    power_w: list[float]
    terminals_served: list[int]


class Telemetry(Message, kw_only=True, omit_defaults=True):
    boot: int
    samples: list[RawSample]
    events: list[RawEvent]
    next_sample: int  # the numbers that the payload will give next
    next_event: int
    beams: BeamFigures | None = None  # of the latest plan, while slots flow
    limits: dict[str, tuple[float | None, float | None]] | None = None  # from `set_limits`


class Chunk(Question, kw_only=True):
    """A part of a file on its way up, answered by `Held`. One with no data only asks how much is there."""

    sha256: bytes
    size: int
    offset: int = 0
    data: bytes = b""
    crc32: int = 0


class Held(Message, kw_only=True):
    size: int  # where the next chunk starts
    busy: bool = False  # its disk is behind


class GetTable(Question, kw_only=True):
    """Asks for a `Chunk` of the beam table or cache placement in effect, as a file."""

    kind: str
    offset: int
    size: int


Request = Hello | Command | Inquiry | GetTelemetry | Chunk | GetTable
OperationsMessage = Request | Greeting | Receipt | Telemetry | Held
