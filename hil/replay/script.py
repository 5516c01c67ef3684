"""What one satellite took in during a run, in the order that it did, with what it answered."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from hil.recording.entries import PlanRecord, Recorded, Thinned, TurnRecord
from onboard.protocol.control import Configure
from onboard.protocol.handover import BenchSlot, Pairing, UseModel, Wake


@dataclass
class Step:
    request: BenchSlot | Wake
    held: Configure  # what the rig knew to be in effect
    turn: TurnRecord | None = None  # None: it refused, died, or was too late to the end
    plans: list[PlanRecord] = field(default_factory=list)

    @property
    def is_tick(self) -> bool:
        """It only told the time to a satellite that sat the slot out."""
        if self.turn is None or not isinstance(self.request, Wake):
            return False
        heard = self.request.body or any(isinstance(each, Wake) for each in self.turn.orders)
        return not (heard or self.plans or self.turn.frames_to)


Cue = Configure | Pairing | UseModel | Step | Thinned


def script_of(entries: Iterable[Recorded], real_time: bool) -> Iterator[Cue]:
    """A `Pairing` that begins a life of the satellite comes after the whole configuration that it began with.

    In real time an answer can be recorded slots after its request, and a satellite that fell behind skipped
    the requests that a newer one had overtaken.
    """
    held = Configure()
    steps: list[Step] = []  # those whose answers may yet come
    answered = 0  # how many of them lead up to the newest answer

    def release(count: int) -> Iterator[Step]:
        # Of those after the last answer it saw the first, which may be what killed it.
        seen = [step for at, step in enumerate(steps[:count]) if step.turn or not real_time or at == answered]
        del steps[:count]
        yield from seen

    last: Step | None = None
    for entry in entries:
        match entry:
            case BenchSlot() | Wake():
                if steps and entry.slot != steps[-1].request.slot:
                    yield from release(answered if real_time else len(steps))
                    answered = 0
                steps.append(Step(entry, held))
            case TurnRecord():
                at = _place_of(entry, steps)
                last = None if at is None else steps[at]
                if at is not None:
                    steps[at].turn, answered = entry, max(answered, at + 1)
            case PlanRecord() if last:
                last.plans.append(entry)
            case Configure():
                held = entry
            case Pairing() | UseModel() | Thinned():
                yield from release(len(steps))
                answered = 0
                if isinstance(entry, Pairing) and not entry.continues:
                    yield held
                yield entry
    yield from release(len(steps))


def _place_of(turn: TurnRecord, steps: list[Step]) -> int | None:
    for at in reversed(range(len(steps))):
        request = steps[at].request
        if steps[at].turn is None and (request.slot, request.elapsed_s) == (turn.slot, turn.elapsed_s):
            return at
    return None
