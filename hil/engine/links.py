"""The ISL and the feeder links as a channel: each frame is delayed, and perhaps lost or repeated."""

import math
from collections import defaultdict
from dataclasses import dataclass

from models.randomness import stream
from models.scenario import Scenario
from models.scenario.faults import Kind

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
            self._spans_s[fault.target, fault.kind].append((fault.start_s, fault.end_s or math.inf))

    def suffers(self, link: str, kind: Kind, from_s: float, until_s: float) -> bool:
        """Whether it has such a fault at any time between these."""
        return any(start_s <= until_s and from_s < end_s for start_s, end_s in self._spans_s[link, kind])

    def carry(self, link: str, size: int, sent_s: float, light_s: float) -> list[float]:
        """The delay of each copy that arrives. `link` is "isl" or "feeder"; `sent_s` is the run's time."""
        traffic, settings, random = self.traffic, self.quality[link], self._random[link]
        if link == "isl":
            traffic.isl_messages, traffic.isl_bytes = traffic.isl_messages + 1, traffic.isl_bytes + size
        else:
            traffic.feeder_messages, traffic.feeder_bytes = (
                traffic.feeder_messages + 1,
                traffic.feeder_bytes + size,
            )
        if self.suffers(link, "delay", sent_s, sent_s):
            light_s += self._added_s
        cut = self.suffers(link, "outage", sent_s, sent_s + light_s)
        if cut or random.random() < settings.loss:
            traffic.messages_lost += 1
            return []
        copies = 1 + (random.random() < settings.repeats)
        return [light_s + random.exponential(settings.jitter_s) for _ in range(copies)]
