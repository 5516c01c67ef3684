"""A physical world's baselines: the same first slots with each beamforming, and with no pipeline."""

from collections.abc import Callable, Iterator
from contextlib import suppress

from msgspec.structs import replace

from onboard.bench.results import BaselineRow, summarise
from onboard.bench.slots import SlotTimes, TimedSatellites
from onboard.bench.sources import SlotSource
from onboard.bench.stopwatch import measuring
from onboard.core.choices import BEAMFORMINGS, Beamforming
from onboard.core.console import note
from onboard.protocol.control import Configure
from onboard.protocol.handover import BenchSlot
from onboard.protocol.planning import Message
from onboard.protocol.wire import decode, encode

BASELINE_SLOTS = 1000


class _EnoughError(Exception):
    pass


def baseline_rows(make_source: Callable[[], SlotSource], budget_s: float) -> Iterator[BaselineRow]:
    array = make_source().settings.array
    assert array
    for beamforming, pipeline in (*((each, True) for each in BEAMFORMINGS), (array.beamforming, False)):
        note(f"{measuring()} {beamforming}{'' if pipeline else ' with no pipeline'}")
        source = make_source()
        times = _time_first_slots(source, beamforming, pipeline)
        yield BaselineRow(
            beamforming=beamforming,
            pipeline=pipeline,
            time=summarise(times.times_s, budget_s),
            prepare_s=summarise(times.prepares_s, source.slot_s) if times.prepares_s else None,
        )


def _time_first_slots(source: SlotSource, beamforming: Beamforming, pipeline: bool) -> SlotTimes:
    satellites = TimedSatellites()

    def relay(satellite: int, body: bytes) -> Message:
        request = decode(body)
        if isinstance(request, BenchSlot) and request.slot >= BASELINE_SLOTS:
            raise _EnoughError
        if isinstance(request, Configure) and (settings := request.settings) and settings.array:
            array = replace(settings.array, beamforming=beamforming)
            body = encode(replace(request, settings=replace(settings, array=array, pipeline=pipeline)))
        return satellites.ask(satellite, body)

    with suppress(_EnoughError):
        source.play(relay)
    return satellites.end()
