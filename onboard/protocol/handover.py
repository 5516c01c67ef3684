"""What crosses the ISL and the feeder links in a handover, and how a bench carries it."""

from typing import Literal, get_args

from msgspec import Struct

from onboard.protocol.control import Configure
from onboard.protocol.planning import Message, SlotPlan, SlotRequest
from onboard.protocol.plugins import PluginId

Scheme = Literal["none", "centralized", "distributed", "joint", "make-before-break"]
Role = Literal["departing", "entering"]
Recipient = Literal["departing", "entering", "gateway"]
Stage = Literal["alone", "standby", "offering", "ready", "joint", "releasing", "released"]
LinkState = Literal["none", "up", "down"]
# What the terminals hear of the other satellite: nothing, its beacon, the slot's pilots, or data.
MeasurementReport = Literal["absent", "idle", "leading", "sending alone", "sending half"]

SCHEMES: tuple[Scheme, ...] = get_args(Scheme)
COHERENT_SCHEMES: tuple[Scheme, ...] = ("centralized", "distributed", "joint")
ROLES: tuple[Role, ...] = get_args(Role)
STAGES: tuple[Stage, ...] = get_args(Stage)

Stamp = tuple[int, int]  # the sender's slot and its count of signals, which order them even across a restart


class Signal(Message, kw_only=True):
    """A step of the state machine. One whose stamp is not the newest heard is ignored."""

    stamp: Stamp
    handover: Stamp  # names the attempt


class Offer(Signal, kw_only=True):
    scheme: Scheme
    first_slot: int  # of the joint period
    end_slot: int  # the first that the entering satellite serves alone
    configuration: Configure  # the beam table; the rest is for a satellite that has none
    requests: bytes  # REQUEST [terminals]
    ahead: bool = False  # it takes plans that are agreed a slot ahead


class Accept(Signal, kw_only=True):
    pass


class Release(Signal, kw_only=True):
    requests: bytes


class Abort(Signal, kw_only=True):
    reason: str


class Done(Signal, kw_only=True):
    """Acknowledges a `Release` or an `Abort`."""


class Csi(Message, kw_only=True):
    """The departing satellite's part of a slot's problem. A prediction is sent a slot ahead."""

    slot: int
    table: int  # `table_checksum` of its configuration
    power_w: float
    channels: bytes  # COMPLEX [terminals, antennas]; empty in the distributed scheme
    beam_gains: bytes
    error_variance: float  # relative


class CentralSlot(Message, kw_only=True):
    """The entering satellite's slot, for the gateway to solve."""

    request: SlotRequest
    table: int
    revision: int
    configuration: Configure | None  # until the gateway has answered under this revision
    csi_ageing: float = 0.0
    ahead: bool = False  # the request is the next slot's, as foreseen


class Powers(Message, kw_only=True):
    """One exchange of the distributed scheme. The first also carries the groups."""

    slot: int
    exchange: int
    amplitudes: bytes  # REAL [groups]: sqrt(p)
    widths: bytes  # REAL [groups]: shares of the band
    user_group: bytes = b""
    beams: bytes = b""  # of the packed problem
    groups: bytes = b""
    draft: SlotPlan | None = None  # for a later slot: the plan but for its precoders, widths and rates
    table: int = 0  # likewise


class Half(Message, kw_only=True):
    """The order to transmit one half of a plan. Nothing else puts a second satellite on the air."""

    plan: SlotPlan  # with the receiver's precoders; in the distributed scheme it has them already
    plan_id: int
    table: int
    exchanges: int  # the link crossings that the plan took
    ahead: bool = False  # it was made on predictions, and is to be fitted to the slot's pilots and requests
    amplitudes: bytes = b""  # REAL [groups]: the sender's, where this ends a round of the distributed scheme


PeerMessage = Offer | Accept | Release | Abort | Done | Csi | CentralSlot | Powers | Half


class Frame(Struct):
    """An encoded `PeerMessage`."""

    to: Recipient
    body: bytes
    sent_bytes: int = 0  # one that went by the direct ISL has this in place of its body
    lost: bool = False  # there


class DelayLine(Struct, kw_only=True):
    """A link as it is just now."""

    delay_s: float = 0.0
    jitter_s: float = 0.0  # the mean of a further, exponential delay
    loss: float = 0.0  # this and the next are shares of the frames
    repeats: float = 0.0
    cut: bool = False


class Pairing(Message, kw_only=True):
    """Tells a satellite its part in a handover, and that the sender carries its frames."""

    role: Role
    scheme: Scheme = "joint"
    partner_from_slot: int | None = 0  # when the entering satellite rises; None: it never does
    sets_at_slot: int | None = None  # when the departing one does
    offer_slot: int | None = None  # None: on command
    lead_slots: int = 10  # from the offer to the joint period
    joint_slots: int = 100
    pilots_from_both: bool = False
    most_exchanges: int = 15
    window_s: float = 0.0197  # from the pilots to the end of the slot
    patience_s: float = 0.008  # how long past its due time a frame is waited for
    fine_tune: bool = True
    bridge: bool = True  # in the joint scheme
    # With the slot's length, the satellite sets its own margins: a request's `efficiency` is then all that
    # the pilots leave, and its `csi_ageing` is not read.
    slot_s: float | None = None
    assumed_s: float | None = None  # the processing time that is charged, if it is not the measured one
    plugin: PluginId | None = None  # for the slots of this pairing
    ahead: bool = False  # joint plans are agreed a slot ahead, where the pipeline is on
    continues: bool = False  # the satellite that entered now departs, and keeps all that it has learnt
    succeeds: bool = False  # the payload has played another satellite, of which it must keep nothing


class ByClock(Struct):
    """All that a satellite's clock decides about a slot."""

    efficiency: float  # that it aims for
    prepared: bool | None  # its preparation was ready in time; None leaves that to the clock


class BenchSlot(SlotRequest, kw_only=True):
    """A slot with what only a bench knows. `channels` is empty when the satellite has no pilots."""

    revision: int  # of the configuration that it was made for
    partner: MeasurementReport = "absent"
    elapsed_s: float = 0.0  # since the pilots
    isl_delay_s: float = 0.0
    feeder_delays_s: tuple[float, float] = (0.0, 0.0)  # by role
    csi_ageing: float = 0.0  # the relative error variance that CSI gains while a joint plan crosses its links
    by_clock: ByClock | None = None  # a replay imposes the run's
    isl: DelayLine | None = None  # for a direct ISL


class Wake(Message, kw_only=True):
    """A frame has arrived. With none it tells the time, such as that which the last `Turn` asked for."""

    slot: int
    elapsed_s: float
    partner: MeasurementReport = "absent"
    body: bytes = b""
    isl: DelayLine | None = None
    direct: bool = False  # the frame came by the direct ISL, so what comes of it is told in the next turn


class UseModel(Message, kw_only=True):
    """Predict with this ONNX model for the rest of the flight; with none, linearly, for this reason."""

    model: bytes | None
    reason: str = ""


class StartHandover(Message, kw_only=True):
    """The command `start_handover`, as a replay repeats it. It is answered with `InEffect`."""

    scheme: Scheme
    slots: int | None


class AbortHandover(Message, kw_only=True):
    """Likewise."""

    reason: str


Order = Configure | UseModel | StartHandover | AbortHandover | Wake


class Turn(Message, kw_only=True):
    """The answer to a `BenchSlot` or a `Wake`."""

    stage: Stage = "alone"
    leading: bool = False
    plan: SlotPlan | None = None  # to transmit in this slot
    plan_id: int = 0  # of the joint plan that it is half of; 0: it stands alone
    hold_s: float = 0.0  # the wait for the other half
    exchanges: int = 0
    bridge: SlotPlan | None = None  # to transmit alone during that wait
    frames: list[Frame] = []  # noqa: RUF012 (msgspec copies it)
    wake_s: float | None = None  # since the pilots
    predictor: str = ""  # the one that served, where this slot's CSI is a prediction
    predicted: bytes = b""  # that CSI, for the bench to score
    events: list[str] = []  # noqa: RUF012 (changes of stage and their causes, in words)
    orders: list[Order] = []  # noqa: RUF012 (requests with the effect of all that came since the last turn)
    by_clock: ByClock | None = None  # in the answer to a slot
    prepare_s: float | None = None  # likewise, with the pipeline on: spent on the slot before its pilots
    preparing: bool = False  # this turn's own time is the next slot's preparation
    planned_s: tuple[float, float] | None = None  # the `elapsed_s` and `compute_s` of a plan made before it
    slot: int = 0  # this and the next repeat the request's, so that a late turn can be placed
    elapsed_s: float = 0.0
    compute_s: float = 0.0  # stays last, to be stamped after encoding


class InEffect(Message, kw_only=True):
    """The answer to a `Pairing`, and to a `BenchSlot` that was made for another configuration."""

    configuration: Configure
    revision: int
    paired: bool
    plugin: PluginId | None = None  # so that the rig knows that its pairing's was understood
    opens_isl: bool = False  # it understands an `OpenIsl` that is `benched`


class OpenIsl(Message, kw_only=True):
    """Asks a satellite to listen for its partner on `host`, and is answered with the `port`.

    A bench, which introduces the two, then gives the other satellite that host and port to dial.
    """

    host: str
    port: int = 0
    benched: bool = False  # for the bench's pairing; otherwise it begins one with no bench
    secret: str = ""  # from a bench: a CURVE key that both ends hold, for a link that leaves the machine


class PredictorInUse(Message, kw_only=True):
    """The answer to `UseModel`."""

    source: str
    reason: str


class HandoverStatus(Struct, kw_only=True):
    stage: Stage
    role: Role | None
    scheme: Scheme
    link: LinkState
    partners_lost: int


HandoverMessage = Pairing | BenchSlot | Turn | InEffect | OpenIsl | Order | PredictorInUse
HANDOVER_REQUESTS = (Pairing, Wake, OpenIsl, UseModel, StartHandover, AbortHandover)
