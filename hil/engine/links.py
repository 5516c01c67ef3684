"""The ISL and the feeder links as a channel: each frame is delayed, and perhaps lost or repeated."""

import math
from collections import defaultdict
from dataclasses import dataclass

from models.randomness import stream
from models.scenario import Scenario
from models.scenario.faults import Fault, Kind
from onboard.links.delay_line import arrival_delays_s
from onboard.protocol.handover import DelayLine

LINKS = ("isl", "feeder")


@dataclass
class Traffic:
    """What was sent in one slot."""

    isl_messages: int = 0
    isl_bytes: int = 0
    feeder_messages: int = 0
    feeder_bytes: int = 0
    messages_lost: int = 0


class Links:
    def __init__(self, scenario: Scenario) -> None:
        self.traffic = Traffic()
        self.quality = dict.fromkeys(LINKS, scenario.links)  # each link's jitter, loss and repeats
        self._added_s = scenario.faults.added_delay_s
        self._random = {link: stream(scenario.run.seed, link) for link in LINKS}
        self._spans_s: dict[tuple[str, Kind], list[tuple[float, float]]] = defaultdict(list)
        for fault in scenario.faults.listed():
            self.add(fault)

    def add(self, fault: Fault) -> None:
        self._spans_s[fault.target, fault.kind].append((fault.start_s, fault.end_s or math.inf))

    def suffers(self, link: str, kind: Kind, from_s: float, until_s: float) -> bool:
        """Whether it has such a fault at any time between these."""
        return any(start_s <= until_s and from_s < end_s for start_s, end_s in self._spans_s[link, kind])

    def line(self, link: str, from_s: float, until_s: float, light_s: float) -> DelayLine:
        """The link for a frame that is sent between these times of the run. It is "isl" or "feeder"."""
        quality = self.quality[link]
        delay_s = light_s + self._added_s * self.suffers(link, "delay", from_s, until_s)
        cut = self.suffers(link, "outage", from_s, until_s + delay_s)
        return DelayLine(
            delay_s=delay_s, jitter_s=quality.jitter_s, loss=quality.loss, repeats=quality.repeats, cut=cut
        )

    def carry(self, link: str, size: int, sent_s: float, light_s: float) -> list[float]:
        """The delay of each copy that arrives."""
        delays_s = arrival_delays_s(self.line(link, sent_s, sent_s, light_s), self._random[link])
        self.count(link, size, lost=not delays_s)
        return delays_s

    def count(self, link: str, size: int, lost: bool) -> None:
        traffic = self.traffic
        traffic.messages_lost += lost
        if link == "isl":
            traffic.isl_messages += 1
            traffic.isl_bytes += size
        else:
            traffic.feeder_messages += 1
            traffic.feeder_bytes += size
