"""The handover's state machine. It is pure: slots and signals go in, and signals and events come out.

No agreement over a lossy link can be certain, so the stages never decide alone who serves. The entering
satellite leads by sending the pilots, and the departing one yields only when the terminals hear them.
"""

from copy import copy
from dataclasses import dataclass, field

from onboard.protocol.handover import (
    Abort,
    Accept,
    Done,
    MeasurementReport,
    Offer,
    Release,
    Role,
    Scheme,
    Signal,
    Stage,
    Stamp,
)

UNDER_WAY: tuple[Stage, ...] = ("offering", "ready", "joint")
MOST_REPEATS = 50  # slots for which a release or an abort is sent again

# For each cause, the stages that it acts in and the stage that follows. In any other it changes nothing.
TRANSITIONS: dict[Role, dict[str, tuple[tuple[Stage, ...], Stage]]] = {
    "departing": {
        "started": (("alone",), "offering"),
        "offer accepted": (("offering",), "ready"),
        "joint period begins": (("ready",), "joint"),
        "beam table changed": (("ready", "joint"), "offering"),
        "partner does not lead": (("joint",), "offering"),
        "period over": (UNDER_WAY, "releasing"),
        "offer never accepted": (UNDER_WAY, "alone"),
        "release acknowledged": (("releasing",), "released"),
        "release unanswered": (("releasing",), "released"),
        "partner took over": (("alone",), "released"),
        "partner lost": ((*UNDER_WAY, "releasing", "released"), "alone"),
        "aborted": (UNDER_WAY, "alone"),
    },
    "entering": {
        "offer received": (("standby",), "ready"),
        "joint period begins": (("ready",), "joint"),
        "period over": (("ready", "joint"), "alone"),
        "partner gone": (("standby", "ready", "joint"), "alone"),
        "aborted": (("ready", "joint"), "standby"),
    },
}


@dataclass(frozen=True)
class Terms:
    handover: Stamp
    scheme: Scheme
    first_slot: int
    end_slot: int
    ahead: bool = False


@dataclass
class Stages:
    role: Role
    stage: Stage
    slot: int = -1
    terms: Terms | None = None  # of the latest attempt
    unanswered: int = 0  # slots in a row that brought nothing of what was due
    events: list[str] = field(default_factory=list)
    partner_lost: bool = False  # it fell silent while a handover was under way
    accepted: bool = False  # the latest attempt, at any time
    newest: Stamp = (-2, 0)  # of the signals heard
    _sent: Stamp = (-1, 0)
    _aborted: Abort | None = None
    _repeats_left: int = 0

    def stamp(self) -> Stamp:
        self._sent = max(self.slot, self._sent[0]), self._sent[1] + 1
        return self._sent

    def on(self, cause: str, detail: str = "") -> bool:
        sources, target = TRANSITIONS[self.role][cause]
        if self.stage not in sources:
            return False
        self.partner_lost |= cause in ("partner lost", "partner gone") and self.stage != "standby"
        self.stage = target
        self.events.append(f"{target}: {cause}" + (f" ({detail})" if detail else ""))
        return True

    def shares(self, slot: int) -> bool:
        """Whether this slot is meant to be served together."""
        terms = self.terms
        return self.stage in UNDER_WAY and terms is not None and terms.first_slot <= slot < terms.end_slot

    def start(self, scheme: Scheme, first_slot: int, end_slot: int, ahead: bool = False) -> None:
        first_slot = end_slot if scheme == "none" else first_slot
        self.terms = Terms(self.stamp(), scheme, first_slot, end_slot, ahead)
        self.unanswered, self._repeats_left, self.accepted = 0, 0, False
        self.on("started", scheme)

    def abort(self, reason: str) -> None:
        self._end_attempt("aborted", reason)

    def give_partner_up(self) -> None:
        """With no terminals to say so. The departing satellite tells it, in case it has only hung."""
        if self.role == "departing":
            self._end_attempt("partner lost", "it fell silent")
        else:
            self.on("partner gone", "it fell silent")

    def _end_attempt(self, cause: str, reason: str) -> None:
        if self.terms and self.on(cause, reason):
            self._aborted = Abort(stamp=self.stamp(), handover=self.terms.handover, reason=reason)
            self._repeats_left = MOST_REPEATS

    def begin_slot(self, slot: int, partner: MeasurementReport, in_view: bool) -> type[Signal] | None:
        """Move on to a slot. Returns the kind of signal that is due, which is repeated until answered."""
        self.slot = slot
        if self.role == "departing":
            self._depart(partner, in_view)
        else:
            self._enter(partner, in_view)
        due: type[Signal] | None = Offer if self.stage == "offering" else None
        if self._repeats_left and not due:
            self._repeats_left -= 1
            due = Release if self.stage == "releasing" else Abort if self._is_aborted() else None
        self.unanswered += due is not None
        return due

    def is_steady(self, slot: int, partner: MeasurementReport) -> bool:
        """Whether `begin_slot` would only move on in view, with no event and no signal."""
        trial = copy(self)
        trial.events = []
        signal = trial.begin_slot(slot, partner, True)
        return not (signal or trial.events or self.events or self._repeats_left)

    def abort_signal(self) -> Abort:
        assert self._aborted
        return Abort(stamp=self.stamp(), handover=self._aborted.handover, reason=self._aborted.reason)

    def is_news(self, signal: Signal) -> bool:
        """False for one that is repeated, or that a later one has overtaken."""
        if signal.stamp <= self.newest:
            return False
        self.newest = signal.stamp
        return True

    def receive(self, signal: Signal) -> Signal | None:
        """Act on a signal that is news. Returns the answer."""
        if isinstance(signal, Offer):
            return self._consider(signal)
        if self.terms and signal.handover == self.terms.handover:
            if isinstance(signal, Abort):
                self.on("aborted", f"by the partner: {signal.reason}")
                self._aborted, self._repeats_left = signal, 0
            elif isinstance(signal, Done):
                self._repeats_left = 0
            if self.role == "entering" and isinstance(signal, Release):
                self.on("period over")
            elif self.role == "departing" and isinstance(signal, Accept | Done):
                self.accepted = True
                self.on("offer accepted" if isinstance(signal, Accept) else "release acknowledged")
        return (
            Done(stamp=self.stamp(), handover=signal.handover)
            if isinstance(signal, Release | Abort)
            else None
        )

    def _consider(self, offer: Offer) -> Signal | None:
        if self.role != "entering":
            return None
        if self._aborted and self._aborted.handover == offer.handover:
            return self.abort_signal()
        self.terms = Terms(offer.handover, offer.scheme, offer.first_slot, offer.end_slot, offer.ahead)
        self._repeats_left = 0
        self.on("offer received", offer.scheme)
        return Accept(stamp=self.stamp(), handover=offer.handover)

    def _is_aborted(self) -> bool:
        return bool(self._aborted and self.terms and self._aborted.handover == self.terms.handover)

    def _depart(self, partner: MeasurementReport, in_view: bool) -> None:
        terms, led = self.terms, partner not in ("absent", "idle")
        if partner == "absent" or (in_view and not led and self.stage in ("releasing", "released")):
            self.on("partner lost")
        if led and not self._repeats_left:
            self.on("partner took over")
        if self.stage == "releasing" and not self._repeats_left:
            self.on("release unanswered")
        if terms is None or self.stage not in UNDER_WAY:
            return
        if self.slot >= terms.end_slot:
            if self.on("period over" if led else "offer never accepted") and led:
                self._repeats_left = MOST_REPEATS
        elif self.slot >= terms.first_slot:
            self.on("joint period begins" if led else "partner does not lead")

    def _enter(self, partner: MeasurementReport, in_view: bool) -> None:
        if self.terms and self.slot >= self.terms.end_slot:
            self.on("period over")
        elif self.shares(self.slot):
            self.on("joint period begins")
        if partner == "absent" and in_view:
            self.on("partner gone")
