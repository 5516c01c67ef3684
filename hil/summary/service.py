"""When the area was served, by two satellites, by one, or not at all."""

from hil.recording.entries import SlotScore

_MOST_SPANS = 2000


class Spans:
    """The stretches of slots in which something held. When there are too many, near ones are joined."""

    def __init__(self) -> None:
        self.slots = self.count = self.longest = 0  # these stay exact
        self.spans: list[list[int]] = []  # the first slot, and the one after the last
        self._joined_within = self._length = 0

    def add(self, slot: int) -> None:
        goes_on = bool(self.spans) and self.spans[-1][1] == slot
        self._length = self._length + 1 if goes_on else 1
        self.slots, self.count = self.slots + 1, self.count + (not goes_on)
        self.longest = max(self.longest, self._length)
        self._extend(slot, slot + 1)
        while len(self.spans) > _MOST_SPANS:
            self._joined_within = 2 * self._joined_within + 1
            earlier, self.spans = self.spans, []
            for start, stop in earlier:
                self._extend(start, stop)

    def _extend(self, start: int, stop: int) -> None:
        if self.spans and start - self.spans[-1][1] <= self._joined_within:
            self.spans[-1][1] = stop
        else:
            self.spans.append([start, stop])


class ServiceStatistics:
    def __init__(self) -> None:
        self.joint, self.unserved = Spans(), Spans()
        self.gaps, self.unserved_in_view = Spans(), Spans()  # the two kinds of unserved slots

    def add_slot(self, score: SlotScore) -> None:
        if score.unserved:
            self.unserved.add(score.slot)
            (self.unserved_in_view if score.in_view else self.gaps).add(score.slot)
        elif score.serving == "both":
            self.joint.add(score.slot)
