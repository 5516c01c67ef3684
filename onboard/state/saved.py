"""The record of all that a payload keeps across a restart."""

from msgspec import Struct, field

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


class Saved(Struct, kw_only=True):
    """One file holds the commands' effects and their ids, so that neither is ever kept without the other."""

    settings: Settings = field(default_factory=first_settings)
    beams_off: list[int] = field(default_factory=list)
    safe_mode: bool = False
    banks: dict[str, TableBank] = field(default_factory=dict, name="shelves")  # by kind of file
    limits: dict[str, tuple[float | None, float | None]] = field(default_factory=dict)
    telemetry_period_s: float = 0.2
    commands_done: list[str] = field(default_factory=list)

    def hashes(self) -> set[str]:
        versions = (
            each for bank in self.banks.values() for each in (bank.active, bank.staged, bank.previous)
        )
        return {each.sha256 for each in versions if each}
