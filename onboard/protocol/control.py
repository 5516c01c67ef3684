"""The messages that set a payload up and ask after it, and the answers that any request can get."""

from typing import Literal

from onboard.core.machine import Machine
from onboard.core.realtime import Granted
from onboard.protocol.planning import BeamTable, CacheTable, Message, Settings

Cause = Literal["malformed", "version", "invalid", "unconfigured", "fault", "starting"]


class Configure(Message, kw_only=True):
    """Replace the parts given: all of them, or none if they do not fit together."""

    settings: Settings | None = None
    beams: BeamTable | None = None
    cache: CacheTable | None = None
    beams_off: list[int] | None = None  # rows of the beam table; another table starts with all on
    safe_mode: bool | None = None  # nothing is transmitted


class SetRealTime(Message, kw_only=True):
    enabled: bool


class Question(Message, kw_only=True):
    """A request that a process can turn down while it starts. Release 0.1.0 expects it to wait."""

    patient: bool = False  # its sender understands the cause "starting", and will ask again


class GetStatus(Question, kw_only=True):
    pass


class Status(Message, kw_only=True):
    """The answer to `Configure`, `SetRealTime` and `GetStatus`."""

    machine: Machine
    configured: bool
    slots: int  # planned since the process started
    refused: int  # messages, likewise
    real_time: Granted | None = None
    revision: int = 0  # moves with every change to what is in effect


class Refusal(Message, kw_only=True):
    """The request changed nothing."""

    cause: Cause
    reason: str
    work_s: float | None = None  # while it starts: a processor time, which changes as long as it gets on
