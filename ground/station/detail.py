"""What a payload tells only when asked: each beam's figures, its commanded limits and its beam table."""

from collections.abc import Iterable
from contextlib import suppress

from ground.station.feed import Event, Sample, fetch
from ground.station.session import Session
from ground.station.transfer import fetch_table
from onboard.core.errors import InputError
from onboard.protocol.operations import BeamFigures, GetTelemetry
from onboard.protocol.planning import BeamTable
from onboard.uplink.tables import read_table

_MAY_CHANGE_THE_TABLE = ("activate", "rollback", "restore_checkpoint", "set_test_source")


class Detail:
    """Release 0.1.0 gives only the table."""

    def __init__(self, session: Session) -> None:
        self.beams: BeamFigures | None = None
        self.limits: dict[str, tuple[float | None, float | None]] = {}
        self.beam_table: BeamTable | None = None
        self._session, self._table_is_old = session, True

    def update(self, news: Iterable[Sample | Event]) -> None:
        """`news` is all that a feed has brought since the last call. It tells when to fetch the table."""
        self._table_is_old |= any(isinstance(each, Event) and _may_change_the_table(each) for each in news)
        reply = fetch(self._session, GetTelemetry(first_event=0, most=0, detail=True))
        self.beams, self.limits = reply.beams, reply.limits or {}
        if self._table_is_old:
            with suppress(InputError):  # it has none yet
                table = read_table("beams", fetch_table(self._session, "beams"))
                assert isinstance(table, BeamTable)
                self.beam_table = table
            self._table_is_old = False


def _may_change_the_table(event: Event) -> bool:
    commanded = event.name == "command_completed" and event.text.startswith(_MAY_CHANGE_THE_TABLE)
    return commanded or event.name in ("started", "configured")
