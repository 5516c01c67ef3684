"""Samples, events and receipts as space packets, sent unasked."""

import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Protocol

from onboard.core.worker import Worker
from onboard.dictionary import CHANNELS
from onboard.dictionary.layout import EVENT, HOUSEKEEPING, RECEIPT, TelemetryLayout
from onboard.links.space_packets import telemetry_packet
from onboard.protocol.operations import RawEvent, RawSample, Receipt, Value


class Outlet(Protocol):
    def send(self, packet: bytes, newest_only: bool) -> None:
        """Never waits. With `newest_only`, it may drop an unsent packet of the same APID for this one."""


class Downlink:
    """The slots' thread only hands things over. A worker packs them, and gives them to each outlet."""

    def __init__(self, uptime_s: Callable[[], float], outlets: Sequence[Outlet]) -> None:
        self.outlets = list(outlets)
        self._uptime_s = uptime_s
        self._sent: Counter[int] = Counter()  # by APID
        self._worker = Worker(post=lambda _: None)

    def close(self) -> None:
        self._worker.close(finish=True)

    def send_sample(self, sample: RawSample) -> None:
        if self.outlets:  # most payloads have none
            self._submit(HOUSEKEEPING, dict(zip(CHANNELS, sample.values, strict=True)), sample.uptime_s)

    def send_event(self, event: RawEvent) -> None:
        values: dict[str, Value] = {
            "event_number": event.number,
            "event_name": event.name,
            "event_severity": event.severity,
            "event_text": event.text,
        }
        self._submit([EVENT], values, event.uptime_s)

    def send_receipt(self, sequence_count: int, command: str, receipt: Receipt) -> None:
        values: dict[str, Value] = {
            "receipt_sequence_count": sequence_count,
            "receipt_command": command,
            "receipt_state": receipt.state,
            "receipt_slot": receipt.slot,
            "receipt_reason": receipt.reason,
        }
        self._submit([RECEIPT], values, self._uptime_s())

    def _submit(self, layouts: list[TelemetryLayout], values: Mapping[str, Value], uptime_s: float) -> None:
        if self.outlets:
            unix_s = time.time() - (self._uptime_s() - uptime_s)
            self._worker.submit(partial(self._send, tuple(self.outlets), layouts, values, unix_s))

    def _send(
        self,
        outlets: Sequence[Outlet],
        layouts: list[TelemetryLayout],
        values: Mapping[str, Value],
        unix_s: float,
    ) -> None:
        for layout in layouts:
            packet = telemetry_packet(layout.apid, self._sent[layout.apid], unix_s, layout.pack(values))
            self._sent[layout.apid] += 1
            for outlet in outlets:
                outlet.send(packet, newest_only=layouts is HOUSEKEEPING)
