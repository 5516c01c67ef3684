"""What the bench found: the `flare-bench/1` format. Times are in seconds."""

from collections.abc import Sequence

import numpy as np
from msgspec import Struct

from onboard.bench.options import samples_needed
from onboard.core.limits import CHANNEL_USE_S
from onboard.core.machine import Machine
from onboard.core.realtime import Granted
from onboard.protocol.plugins import PluginId

FORMAT = "flare-bench/1"
HISTOGRAM_BINS = 12


class Timing(Struct, kw_only=True):
    """A percentile is None where there are too few samples to support it."""

    samples: int
    mean_s: float
    p50_s: float
    p99_s: float | None
    p999_s: float | None
    worst_s: float
    overruns: int | None  # samples above the budget, where one applies


class Quality(Struct, kw_only=True):
    """Radio latency over that of the best plan found with the same precoder, beam by beam."""

    beams: int
    median: float | None  # None where no beam can be compared
    worst: float | None
    outages: int
    needless_outages: int  # where the best plan meets every minimum rate; left out of the ratios
    # Over our certified bound, on the beams that have one.
    median_over_bound: float | None = None
    worst_over_bound: float | None = None


class SolverRow(Struct, kw_only=True):
    method: str
    precoder: str
    start: str  # "cold" or "warm"
    time: Timing
    mean_iterations: float  # a beam
    most_iterations: int
    quality: Quality


class PeerRow(Struct, kw_only=True):
    precoder: str
    program: str  # "Algorithm 2" or "cone program"
    solver: str
    beams: int
    solver_s: float  # the peer's own time, for all the beams
    with_modelling_s: float
    native_s: float  # the median of our whole cold call
    speedup: float  # solver_s / native_s
    mean_iterations: float
    quality: Quality
    native_quality: Quality


class KernelRow(Struct, kw_only=True):
    """The correction's precoding kernel, or the same arithmetic in an array library."""

    library: str
    subbands: int
    users: int  # in each
    time_s: float  # the median, for all the subbands
    speedup: float  # its time over ours
    largest_error: float  # of a precoder, against double precision and over the largest entry


class SlotResult(Struct, kw_only=True):
    source: str
    synthetic: bool
    planner: dict[str, str]  # its method, precoder and grouping, or its world and beamforming; its pipeline
    time: Timing  # from the request's bytes to the plan's bytes
    stages: dict[str, Timing]
    mean_iterations: float  # a busy beam
    alone: Timing | None = None  # `time`, of the slots that one satellite answered
    joint: Timing | None = None  # and of the others, with both satellites' answers added
    prepare_s: Timing | None = None  # before the pilots; None with the pipeline off
    prepare_stages: dict[str, Timing] = {}
    unprepared_slots: int = 0


class BaselineRow(Struct, kw_only=True):
    """A physical world's first slots, planned in one of our ways."""

    beamforming: str
    pipeline: bool
    time: Timing
    prepare_s: Timing | None

    @property
    def name(self) -> str:
        return self.beamforming + ("" if self.pipeline else ", pipeline=false")


class Service(Struct, kw_only=True):
    """As planned on the CSI given, over the covered terminals with a request."""

    mean_rate_bps: float
    outage_fraction: float


class PluginResult(Struct, kw_only=True):
    """The result's `slot` is the user's, and `our_slot` is ours on the same messages."""

    id: PluginId
    service: Service | None = None  # this and the next two are None with a problem file
    our_service: Service | None = None
    our_slot: SlotResult | None = None


class PacedResult(Struct, kw_only=True):
    period_s: float
    rehearsed: bool = False  # only release 0.1.0 went through each slot twice
    lateness: Timing
    compute: Timing


class Histogram(Struct, kw_only=True):
    edges_s: list[float]
    counts: list[int]


class Verdict(Struct, kw_only=True):
    subject: str
    percentile: float
    time_s: float
    budget_s: float
    met: bool
    paced_time_s: float | None  # the same percentile of the paced slots, where they support it
    prepare_s: float | None = None  # and of the preparation
    prepare_budget_s: float | None = None  # what `time_s` leaves of the slot


class OnBoard(Struct, kw_only=True):
    name: str
    release: str
    round_trip: Timing | None  # of a status request over the link, on the ground's clock; no verdict uses it


class BenchResult(Struct, kw_only=True):
    format: str = FORMAT
    channel_use_s: float = CHANNEL_USE_S
    machine: Machine
    libraries: dict[str, str]
    real_time: Granted
    load_average: float  # over the minute before the bench began
    throttled: list[str] = []  # what a Raspberry Pi's firmware reported meanwhile
    problems: str  # what the solvers were timed on; empty in a physical world
    solvers: list[SolverRow]
    peers: list[PeerRow]
    slot: SlotResult | None
    paced: PacedResult | None
    histogram: Histogram  # of the times that the verdict judges
    verdict: Verdict
    board: OnBoard | None = None  # with --board
    correction_peers: list[KernelRow] = []
    plugin: PluginResult | None = None
    baselines: list[BaselineRow] = []


def percentile_s(times_s: Sequence[float], percentile: float) -> float | None:
    """A time that was really measured, never one interpolated below it."""
    if len(times_s) < samples_needed(percentile):
        return None
    return float(np.percentile(times_s, percentile, method="higher"))


def summarise(times_s: Sequence[float], budget_s: float | None = None) -> Timing:
    return Timing(
        samples=len(times_s),
        mean_s=float(np.mean(times_s)),
        p50_s=percentile_s(times_s, 50) or 0.0,
        p99_s=percentile_s(times_s, 99),
        p999_s=percentile_s(times_s, 99.9),
        worst_s=max(times_s),
        overruns=None if budget_s is None else sum(time_s > budget_s for time_s in times_s),
    )


def histogram_of(times_s: Sequence[float]) -> Histogram:
    """Bins of equal ratio, so that a long tail does not flatten the rest."""
    edges_s = np.geomspace(0.999 * min(times_s), 1.001 * max(times_s), HISTOGRAM_BINS + 1)
    return Histogram(edges_s=edges_s.tolist(), counts=np.histogram(times_s, edges_s)[0].tolist())
