"""How a message names the user's own solver or planner."""

from typing import Literal

from msgspec import Struct


class PluginId(Struct, frozen=True, kw_only=True):
    """Names a file of the user's code, which reaches a satellite's disk by another way than a link."""

    kind: Literal["solver", "planner"]
    name: str
    sha256: str
    hang_s: float  # a call into it that takes longer has hung
