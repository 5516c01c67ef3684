"""The record of all that a payload keeps across a restart."""

from msgspec import Struct, field

from onboard.protocol.operations import Value
from onboard.protocol.planning import Settings, first_settings


class Version(Struct, frozen=True):
    """A file's name is only a label: on disk it goes by its hash."""

    name: str
    sha256: str  # empty for the model that came with the software


class TableBank(Struct, frozen=True, kw_only=True):
    """The versions of one kind of file."""

    active: Version | None = None
    staged: Version | None = None
    previous: Version | None = None


class Moment(Struct, frozen=True, kw_only=True):
    """One time on two clocks."""

    machine_boot: str  # the kernel's id of the boot for which `monotonic_s` holds
    monotonic_s: float
    date_s: float | None  # Unix time, if the date was known


class Scheduled(Struct, frozen=True, kw_only=True):
    """A command that waits for its slot or its time."""

    id: str
    name: str
    arguments: dict[str, Value]
    at_slot: int | None = None
    after_slot: int | None = None  # the latest that had been planned
    at: Moment | None = None


class Checkpoint(Struct, kw_only=True):
    """A state to go back to, and what was going on at the time."""

    state: "Saved"
    test_source: bool
    alone: bool  # no handover was under way, or done
    waiting: list[str]  # the ids of the commands that had yet to run
    alarms: list[str]


class Saved(Struct, kw_only=True):
    """One file holds the commands' effects and their ids, so that neither is ever kept without the other."""

    settings: Settings = field(default_factory=first_settings)
    beams_off: list[int] = field(default_factory=list)
    safe_mode: bool = False
    banks: dict[str, TableBank] = field(default_factory=dict, name="shelves")  # by kind of file
    limits: dict[str, tuple[float | None, float | None]] = field(default_factory=dict)
    telemetry_period_s: float = 0.2
    commands_done: list[str] = field(default_factory=list)
    scheduled: list[Scheduled] = field(default_factory=list)
    losses: list[str] = field(default_factory=list)  # why the payload went into safe mode by itself
    checkpoints: dict[str, Checkpoint] = field(default_factory=dict)

    def hashes(self) -> set[str]:
        versions = (
            each for bank in self.banks.values() for each in (bank.active, bank.staged, bank.previous)
        )
        kept = (each.state.hashes() for each in self.checkpoints.values())
        return {each.sha256 for each in versions if each}.union(*kept)
